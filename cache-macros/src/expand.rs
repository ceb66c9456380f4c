//! Wraps a body in the calls that look it up and store it.
//!
//! The macros see no types. Each input is therefore classified where it is used, by method
//! resolution on a `Probe` of its type.

use proc_macro2::{Span, TokenStream};
use quote::{format_ident, quote, quote_spanned};

use crate::options::Options;
use crate::{declarations, manifest};

/// What the body can do to an input.
#[derive(Clone, Copy, PartialEq)]
pub enum Access {
    /// Consume it.
    Owned,
    Read,
    Write,
    /// Write it, as far as the syntax shows. Its type need not be one that can be stored.
    MaybeWrite,
}

pub struct Input {
    /// What to call it in messages.
    pub label: String,
    /// An expression that borrows it.
    pub place: TokenStream,
    pub access: Access,
    /// Where to report a missing bound.
    pub span: Span,
}

/// The path of the cache's support module, under whatever name the user's crate has it.
pub fn private_path() -> TokenStream {
    let cache = manifest::cache_path();
    quote!(#cache::__private)
}

/// An expression that gives the value of `body`, a closure, from the cache if it can.
pub fn cached_call(
    options: &Options,
    is_statements: bool,
    inputs: &[Input],
    body: &TokenStream,
) -> TokenStream {
    let private = private_path();
    let mut setup = TokenStream::new();
    let (mut owned, mut borrowed) = (quote!(()), quote!(()));
    for (position, Input { label, place, access, span }) in inputs.iter().enumerate().rev() {
        let span = span.resolved_at(Span::mixed_site());
        let kind = format_ident!("__kind{}", position, span = span);
        let mut place = place.clone();
        if *access == Access::Read {
            // Holding the borrow while the body runs proves that the body does not write it.
            let held = format_ident!("__held{}", position, span = span);
            setup.extend(quote!(let #held = #place;));
            place = quote!(#held);
        }
        let classify = match access {
            Access::Owned => quote!(__rewarp_owned),
            Access::Read => quote!(__rewarp_read),
            Access::Write => quote!(__rewarp_write),
            Access::MaybeWrite => quote!(__rewarp_maybe_write),
        };
        // An argument's type is written out, but a variable's may still be open to inference.
        let route =
            if is_statements { quote!(__rewarp_early_route) } else { quote!(__rewarp_route) };
        setup.extend(quote_spanned!(Span::mixed_site()=>
            let __probe = &&&#private::Probe::of(#place);
            let #kind = (__probe.#classify(), __probe.#route());
        ));
        let list = if *access == Access::Owned { &mut owned } else { &mut borrowed };
        *list = quote_spanned!(span=> (#kind.0.input(#label, #place, #kind.1), #list));
    }

    let name = options.name.as_ref().map(syn::LitStr::value).unwrap_or_default();
    let (is_engaged, hint) = match &options.cost {
        Some(cost) => (
            quote_spanned!(Span::mixed_site()=> #private::engaged(&__REWARP_BLOCK)),
            quote!(::core::option::Option::Some((#cost) as f32)),
        ),
        None => (quote!(true), quote!(::core::option::Option::None)),
    };
    let declarations = declarations::submit(&private);
    quote_spanned!(Span::mixed_site()=>
        #[allow(unused_imports)]
        use #private::methods::*;
        fn __rewarp_marker() {}
        static __REWARP_BLOCK: #private::Block = #private::Block::new(
            || ::core::any::type_name_of_val(&__rewarp_marker),
            #name,
            #is_statements,
            (::core::line!(), ::core::column!()),
        );
        #private::submit!(#private::Known(&__REWARP_BLOCK));
        #declarations
        #setup
        '__rewarp_call: {
            let mut __running = ::core::option::Option::None;
            if #is_engaged {
                // A closure's type differs for each instance of a generic function.
                let __site = #private::Site::new(&__REWARP_BLOCK, || (), #hint);
                let __hit = #private::begin(__site, #owned, #borrowed, &mut __running);
                if let ::core::option::Option::Some(__result) = __hit {
                    break '__rewarp_call __result;
                }
            }
            let __result = #private::run(#body);
            if let ::core::option::Option::Some(__running) = __running {
                #private::finish(__running, &__result, #borrowed);
            }
            __result
        }
    )
}
