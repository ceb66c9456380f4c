//! Asks the processor to load memory that will soon be needed.
//!
//! The hardware cannot predict the order in which events and LPs are visited, but the queue knows
//! it. Without prefetching the kernel spends about half of PHOLD's time waiting for memory.

/// Asks for the start and the end of `value`, or of its first 128 bytes.
#[inline(always)]
#[cfg_attr(target_arch = "x86_64", expect(unsafe_code))]
pub fn prefetch<T>(value: &T) {
    #[cfg(target_arch = "x86_64")]
    for offset in [0, size_of::<T>().clamp(1, 128) - 1] {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        // SAFETY: every x86-64 processor has SSE, and a prefetch has no effect but on speed.
        unsafe {
            _mm_prefetch::<_MM_HINT_T0>(std::ptr::from_ref(value).cast::<i8>().wrapping_add(offset))
        };
    }
    let _ = value;
}

/// Asks for the cache line at `address` in order to write to it, which need not be valid. Another
/// core may hold the line, and a plain store would then stall all later stores until it had come.
#[inline(always)]
#[cfg_attr(target_arch = "x86_64", expect(unsafe_code))]
pub(crate) fn prefetch_to_write<T>(address: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch never faults, whatever the address, and has no effect but on speed.
    unsafe {
        std::arch::asm!("prefetchw [{}]", in(reg) address, options(nostack, readonly, preserves_flags));
    }
    let _ = address;
}
