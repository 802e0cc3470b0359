/// Decides which calls of a parallel walk split further. The others run as plain sequential code.
#[derive(Clone, Copy)]
pub(crate) struct WalkSplit {
    depth: u32,
    /// How many more first children split while no thread runs out of tasks.
    credit: u32,
    /// When the call began, in microseconds.
    began: u64,
}

impl WalkSplit {
    /// Runs a walk on threads with large stacks, so that a deep tree does not overflow them.
    fn start<T: Send>(walk: impl FnOnce(Self) -> T + Send) -> T {
        Self::pool().install(|| walk(Self { depth: 0, credit: u32::MAX, began: Self::now() }))
    }

    /// The state for the child at `index`, if that should split too.
    fn child(self, index: usize) -> Option<Self> {
        use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
        static LAST_SHORTAGE: AtomicU64 = AtomicU64::new(0);

        // Splitting takes far more stack than walking does, so it ends at some depth.
        let depth = Some(self.depth + 1).filter(|&depth| depth < 1000)?;
        let credit = match index {
            _ if Self::pool().current_thread_has_pending_tasks() != Some(true) => {
                LAST_SHORTAGE.store(Self::now(), Relaxed);
                u32::MAX
            }
            0 => self.credit.checked_sub(1)?,
            1..=7 => {
                // The waiting tasks have lately been no larger than this child's siblings, and it may be.
                let now = Self::now();
                let (spent, calm) = (now - self.began, now.saturating_sub(LAST_SHORTAGE.load(Relaxed)));
                (spent > 50 && calm < 4 * spent).then_some(10)?
            }
            _ => return None,
        };
        Some(Self { depth, credit, began: Self::now() })
    }

    fn now() -> u64 {
        static EPOCH: std::sync::OnceLock<std::time::Instant> = std::sync::OnceLock::new();
        EPOCH.get_or_init(std::time::Instant::now).elapsed().as_micros() as u64
    }

    fn pool() -> &'static rayon::ThreadPool {
        static POOL: std::sync::OnceLock<rayon::ThreadPool> = std::sync::OnceLock::new();
        POOL.get_or_init(|| {
            let builder = rayon::ThreadPoolBuilder::new().stack_size(256 << 20);
            builder.build().expect("the threads should start")
        })
    }
}
