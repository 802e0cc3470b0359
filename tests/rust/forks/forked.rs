// Walks of several shapes, for `retreet parallelize`.

#[derive(Debug)]
pub struct Folder {
    pub bytes: u64,
    pub largest: u64,
    pub folders: Vec<Folder>,
}

#[derive(Debug)]
pub struct Pair {
    pub value: u64,
    pub left: Option<Box<Pair>>,
    pub right: Option<Box<Pair>>,
}

fn mix(hash: u64, word: u64) -> u64 {
    (hash.rotate_left(7) ^ word).wrapping_mul(1_000_003)
}

impl Folder {
    pub fn digest(&self) -> u64 {
        WalkSplit::start(|split| self.hash_parallel(split))
    }

    fn hash(&self) -> u64 {
        let mut hash = self.bytes;
        for folder in &self.folders {
            hash = mix(hash, folder.hash());
        }
        hash
    }

    /// `hash`, on several threads.
    fn hash_parallel(&self, split: WalkSplit) -> u64 {
        use rayon::prelude::*;

        let mut hash = self.bytes;
        let results: Vec<_> = self
            .folders
            .par_iter()
            .enumerate()
            .map(|(index, folder)| {
                if let Some(split) = split.child(index) { folder.hash_parallel(split) } else { folder.hash() }
            })
            .collect();
        for result in results {
            hash = mix(hash, result);
        }
        hash
    }
}

pub fn report(root: &mut Folder) -> String {
    let mut outline = String::new();
    let count = WalkSplit::start(|split| settle_parallel(root, split));
    WalkSplit::start(|split| write_parallel(root, &mut outline, split));
    format!("{count} {:x} {outline}", WalkSplit::start(|split| weight_parallel(root, split)).to_bits())
}

fn settle(folder: &mut Folder) -> usize {
    let (mut count, mut largest) = (1, folder.bytes);
    for inner in &mut folder.folders {
        let below = settle(inner);
        // The child has its answer now.
        largest = largest.max(inner.largest);
        count += below;
    }
    folder.largest = largest;
    count
}

/// `settle`, on several threads.
fn settle_parallel(folder: &mut Folder, split: WalkSplit) -> usize {
    use rayon::prelude::*;

    let (mut count, mut largest) = (1, folder.bytes);
    let results: Vec<_> =
        folder
            .folders
            .par_iter_mut()
            .enumerate()
            .map(|(index, inner)| {
                if let Some(split) = split.child(index) {
                    settle_parallel(inner, split)
                } else {
                    settle(inner)
                }
            })
            .collect();
    for (inner, below) in folder.folders.iter_mut().zip(results) {
        // The child has its answer now.
        largest = largest.max(inner.largest);
        count += below;
    }
    folder.largest = largest;
    count
}

fn write(folder: &Folder, outline: &mut String) {
    outline.push_str(&folder.largest.to_string());
    for inner in &folder.folders {
        outline.push('(');
        write(inner, outline);
        outline.push(')');
    }
}

/// `write`, on several threads.
fn write_parallel(folder: &Folder, outline: &mut String, split: WalkSplit) {
    use rayon::prelude::*;

    outline.push_str(&folder.largest.to_string());
    let results: Vec<_> = folder
        .folders
        .par_iter()
        .enumerate()
        .map(|(index, inner)| {
            let outline = &mut String::new();
            outline.push('(');
            if let Some(split) = split.child(index) {
                write_parallel(inner, outline, split);
            } else {
                write(inner, outline);
            }
            outline.push(')');
            std::mem::take(outline)
        })
        .collect();
    for more_outline in results {
        outline.push_str(&more_outline);
    }
}

fn weight(folder: &Folder) -> f64 {
    folder.bytes as f64 * 0.1 + folder.folders.iter().map(weight).sum::<f64>()
}

/// `weight`, on several threads.
fn weight_parallel(folder: &Folder, split: WalkSplit) -> f64 {
    use rayon::prelude::*;

    folder.bytes as f64 * 0.1
        + folder
            .folders
            .par_iter()
            .enumerate()
            .map(|(index, child)| {
                if let Some(split) = split.child(index) {
                    weight_parallel(child, split)
                } else {
                    weight(child)
                }
            })
            .collect::<Vec<_>>()
            .into_iter()
            .sum::<f64>()
}

pub fn digest(root: &Pair) -> u64 {
    WalkSplit::start(|split| hash_parallel(root, split))
}

fn hash(pair: &Pair) -> u64 {
    let mut total = pair.value;
    if let Some(left) = &pair.left {
        total = mix(total, hash(left));
    }
    if let Some(right) = &pair.right {
        total = mix(total, hash(right));
    }
    total
}

/// `hash`, on several threads.
fn hash_parallel(pair: &Pair, split: WalkSplit) -> u64 {
    let mut total = pair.value;
    let (left_hash, right_hash) = rayon::join(
        || {
            pair.left.as_ref().map(|left| {
                if let Some(split) = split.child(0) { hash_parallel(left, split) } else { hash(left) }
            })
        },
        || {
            pair.right.as_ref().map(|right| {
                if let Some(split) = split.child(1) { hash_parallel(right, split) } else { hash(right) }
            })
        },
    );
    if let Some(left_hash) = left_hash {
        total = mix(total, left_hash);
    }
    if let Some(right_hash) = right_hash {
        total = mix(total, right_hash);
    }
    total
}

pub fn survey(root: &mut Pair, step: u64) -> (usize, Vec<u64>) {
    let mut values = Vec::new();
    WalkSplit::start(|split| shift_parallel(root, step, &mut values, split));
    (WalkSplit::start(|split| height_parallel(root, split)), values)
}

fn shift(pair: &mut Pair, step: u64, values: &mut Vec<u64>) {
    pair.value += step;
    if let Some(left) = &mut pair.left {
        shift(left, step + 1, values);
    }
    values.push(pair.value);
    if let Some(right) = &mut pair.right {
        shift(right, step + 2, values);
    }
}

/// `shift`, on several threads.
fn shift_parallel(pair: &mut Pair, step: u64, values: &mut Vec<u64>, split: WalkSplit) {
    pair.value += step;
    let (mut values_0, mut values_1) = rayon::join(
        || {
            let values = &mut Vec::new();
            if let Some(left) = &mut pair.left {
                if let Some(split) = split.child(0) {
                    shift_parallel(left, step + 1, values, split);
                } else {
                    shift(left, step + 1, values);
                }
            };
            std::mem::take(values)
        },
        || {
            let values = &mut Vec::new();
            if let Some(right) = &mut pair.right {
                if let Some(split) = split.child(1) {
                    shift_parallel(right, step + 2, values, split);
                } else {
                    shift(right, step + 2, values);
                }
            };
            std::mem::take(values)
        },
    );
    values.append(&mut values_0);
    values.push(pair.value);
    values.append(&mut values_1);
}

fn height(pair: &Pair) -> usize {
    1 + pair.left.as_deref().map_or(0, height).max(pair.right.as_deref().map_or(0, height))
}

/// `height`, on several threads.
fn height_parallel(pair: &Pair, split: WalkSplit) -> usize {
    let (left_height, right_height) = rayon::join(
        || {
            pair.left.as_deref().map_or(0, |child| {
                if let Some(split) = split.child(0) { height_parallel(child, split) } else { height(child) }
            })
        },
        || {
            pair.right.as_deref().map_or(0, |child| {
                if let Some(split) = split.child(1) { height_parallel(child, split) } else { height(child) }
            })
        },
    );
    1 + left_height.max(right_height)
}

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
