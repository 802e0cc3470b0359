/// Runs `work` with room on the stack for `Stack::CALLS` calls, on a new segment if need be.
fn with_room<T>(work: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(512 << 10, 16 << 20, work)
}

/// The calls that may still nest before the room on the stack has to be checked.
#[derive(Clone, Copy)]
pub struct Stack(u32);

impl Stack {
    const CALLS: u32 = 48;

    pub fn new() -> Self {
        Self(Self::CALLS)
    }

    #[inline]
    pub fn deeper(self) -> Option<Self> {
        self.0.checked_sub(1).map(Self)
    }

    #[cold]
    #[inline(never)]
    pub fn grow<T>(walk: impl FnOnce(Self) -> T) -> T {
        with_room(|| walk(Self::new()))
    }
}
