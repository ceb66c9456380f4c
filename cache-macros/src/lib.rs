//! The macros of `rewarp-cache`, which re-exports and documents them.
//!
//! The two that cache a block parse and validate their input, list the block's inputs, and hand
//! them to `expand`. No cache logic lives here.

mod block;
mod declarations;
mod derive;
mod expand;
mod external;
mod fields;
mod function;
mod manifest;
mod methods;
mod options;
mod signature;

use proc_macro::TokenStream;

/// Caches a function or method, leaving its body as it is.
#[proc_macro_attribute]
pub fn cacheable(options: TokenStream, item: TokenStream) -> TokenStream {
    let expanded = match syn::parse(item.clone()) {
        Ok(block) => methods::expand(options.into(), block),
        Err(_) => function::expand(options.into(), item.clone().into(), &Default::default()),
    };
    expanded.map_or_else(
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

/// Gives a type an exact cache key.
#[proc_macro_derive(CacheKey, attributes(cache_key))]
pub fn derive_cache_key(input: TokenStream) -> TokenStream {
    derive::expand(input.into()).unwrap_or_else(syn::Error::into_compile_error).into()
}
