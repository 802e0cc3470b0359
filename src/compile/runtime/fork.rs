// The weight of a subtree is its number of nodes. It is summed as the tree is built, forgotten
// along a path that is borrowed for a change, and summed again there by the next run.

/// The least weight that is worth a task of its own.
const GRAIN: usize = 512;

/// The least weight that is worth waking the thread pool.
const POOL_GRAIN: usize = 32 << 10;

/// A forgotten weight. A total that includes one is forgotten too.
const UNKNOWN: usize = usize::MAX;

fn total(weights: impl IntoIterator<Item = usize>) -> usize {
    weights.into_iter().fold(0, usize::saturating_add)
}

impl Node {
    /// Whether a tree is too small to gain from rayon's pool.
    #[inline]
    pub(super) fn is_small(&mut self) -> bool {
        self.weigh() < POOL_GRAIN
    }
}

/// Starts a walk: in rayon's pool if the tree is large enough to gain from it.
pub fn start<T: Send>(root: &mut Node, walk: impl FnOnce(&mut Node, Stack) -> T + Send) -> T {
    if root.is_small() {
        return Stack::begin(|stack| walk(root, stack));
    }
    rayon::scope(|_| Stack::grow(|stack| walk(root, stack)))
}

/// Whether no two parts of a subtree are both worth a task.
#[inline]
pub fn is_light(node: &Node) -> bool {
    node.weight() < 2 * GRAIN
}

/// The subtrees that an arm walks.
pub trait Work {
    fn weight(&self) -> usize;

    /// How many bytes they lie from their parent.
    fn distance(&self) -> usize;
}

impl<A: Work, B: Work> Work for (&A, &B) {
    #[inline]
    fn weight(&self) -> usize {
        total([self.0.weight(), self.1.weight()])
    }

    #[inline]
    fn distance(&self) -> usize {
        self.0.distance().min(self.1.distance())
    }
}

/// How two arms run.
pub enum Plan {
    SideBySide,
    Forwards,
    Backwards,
}

/// Arms fork if both are heavy. Otherwise the one whose nodes lie nearer goes first, so that the
/// walk streams through memory whether the tree was built from the root or from the leaves.
#[inline]
pub fn plan(a: &impl Work, b: &impl Work) -> Plan {
    match b.distance() < a.distance() {
        true if b.weight() < GRAIN || a.weight() < GRAIN => Plan::Backwards,
        false if a.weight() < GRAIN || b.weight() < GRAIN => Plan::Forwards,
        _ => Plan::SideBySide,
    }
}

impl Stack {
    #[inline]
    pub fn join(self, plan: Plan, a: impl FnOnce(Self) + Send, b: impl FnOnce(Self) + Send) {
        match plan {
            Plan::SideBySide => Self::fork(a, b),
            Plan::Forwards => {
                a(self);
                b(self);
            }
            Plan::Backwards => {
                b(self);
                a(self);
            }
        }
    }

    #[cold]
    #[inline(never)]
    fn fork(a: impl FnOnce(Self) + Send, b: impl FnOnce(Self) + Send) {
        // A stolen arm runs on top of whatever its thief was waiting for.
        let (a, b) = (|| Self::grow(a), || Self::grow(b));
        if rayon::current_thread_index().is_some() {
            rayon::join(a, b);
        } else {
            a();
            b();
        }
    }
}
