/// Runs `work` with room on the stack for a few copies of a node, on a new segment if need be.
fn with_room<T>(work: impl FnOnce() -> T) -> T {
    let room = (256 << 10) + 16 * std::mem::size_of::<Node>();
    stacker::maybe_grow(room, 32 * room, work)
}

/// The calls that may still nest before the room on the stack has to be checked.
#[derive(Clone, Copy)]
pub struct Stack(u32);

impl Stack {
    const CALLS: usize = match (512 << 10) / FRAME {
        0..=4 => 4,
        calls @ 5..=48 => calls,
        _ => 48,
    };

    /// The bytes that must be free at a check: for those calls, and for the host.
    const ROOM: usize = (Self::CALLS + 2) * FRAME + (256 << 10);

    /// Starts a walk. Small frames go without a check at first, so that a small tree needs none.
    #[inline]
    pub fn begin<T>(walk: impl FnOnce(Self) -> T) -> T {
        if FRAME <= 4 << 10 { walk(Self(Self::CALLS as u32)) } else { Self::grow(walk) }
    }

    #[inline]
    pub fn deeper(self) -> Option<Self> {
        self.0.checked_sub(1).map(Self)
    }

    #[cold]
    #[inline(never)]
    pub fn grow<T>(walk: impl FnOnce(Self) -> T) -> T {
        stacker::maybe_grow(Self::ROOM, (16 << 20) + 4 * Self::ROOM, || walk(Self(Self::CALLS as u32)))
    }
}
