//! Items through which the compiler checks a block. Their names appear in its errors.

/// Runs a body, which may consume what it captures.
#[inline(always)]
pub fn run<R>(body: impl FnOnce() -> R) -> R {
    body()
}

/// Wraps a block's value, so that a `return` or `?` hidden in a macro has the wrong type.
pub struct BlockMustNotBeLeftEarly<R>(pub R);

/// Accepts only a body that captures nothing. It is never called.
pub fn declare_every_variable_in_reads_or_writes<A, R>(declared: A, body: fn(A) -> R) -> R {
    body(declared)
}

/// Stands for a value of a variable's type. It is never called.
pub fn like<T>(_: &T) -> T {
    unreachable!("the copy of a block is only compiled")
}
