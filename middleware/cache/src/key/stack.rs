//! Ends a walk before it overflows the stack, as one over a long linked list would.

/// Where on the stack a walk began.
#[derive(Clone, Copy, Default)]
pub(super) struct StackLimit {
    start: usize,
}

impl StackLimit {
    const BYTES: usize = 256 << 10;

    #[inline(always)]
    pub fn here() -> Self {
        let local = 0u8;
        Self { start: std::ptr::from_ref(&local).addr() }
    }

    #[inline(always)]
    pub fn is_reached(self) -> bool {
        Self::here().start.abs_diff(self.start) > Self::BYTES
    }
}
