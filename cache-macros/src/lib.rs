//! The macros of `rewarp-cache`, which re-exports and documents them.
//!
//! Each parses and validates its input, lists the block's inputs, and hands them to `expand`. No
//! cache logic lives here.

mod block;
mod expand;
mod fields;
mod function;
mod options;
mod signature;

use proc_macro::TokenStream;

/// Caches a function or method, leaving its body as it is.
#[proc_macro_attribute]
pub fn cacheable(options: TokenStream, item: TokenStream) -> TokenStream {
    function::expand(options.into(), item.clone().into()).map_or_else(
        // The item stays, so that its callers add no errors of their own.
        |error| TokenStream::from_iter([error.into_compile_error().into(), item]),
        Into::into,
    )
}

/// Caches a run of statements.
#[proc_macro]
pub fn cache_block(input: TokenStream) -> TokenStream {
    block::expand(input.into()).unwrap_or_else(syn::Error::into_compile_error).into()
}
