//! `#[cacheable(external)]`: wraps a body in a call that asks the broker for its answer.

use proc_macro2::{Span, TokenStream};
use quote::{format_ident, quote, quote_spanned};
use syn::parse::ParseStream;
use syn::{Error, FnArg, Ident, LitInt, Pat, Result, ReturnType, Signature, Token};

use crate::declarations;
use crate::expand::{Input, private_path};
use crate::options::Options;

/// The options that only an external block has.
#[derive(Default)]
pub struct ExternalOptions {
    pub is_external: bool,
    version: Option<(Span, u32)>,
    retries: Option<(Span, u32)>,
}

impl ExternalOptions {
    /// Parses what follows `option`, and returns whether it is one of these.
    pub fn parse_one(&mut self, option: &Ident, input: ParseStream) -> Result<bool> {
        let number = match option.to_string().as_str() {
            "external" => {
                self.is_external = true;
                return Ok(true);
            }
            "version" => &mut self.version,
            "retries" => &mut self.retries,
            _ => return Ok(false),
        };
        input.parse::<Token![=]>()?;
        match number.replace((option.span(), input.parse::<LitInt>()?.base10_parse()?)) {
            Some(_) => Err(Error::new(option.span(), format!("give `{option}` only once"))),
            None => Ok(true),
        }
    }

    /// Rejects the options that do not go together.
    pub fn validate(&self, options: &Options) -> Result<()> {
        match (self.is_external, &options.cost, self.version.or(self.retries)) {
            (true, Some(cost), _) => {
                Err(Error::new_spanned(cost, "an external block is always cached: remove `cost`"))
            }
            (false, _, Some((span, _))) => {
                Err(Error::new(span, "only an external block has this option: add `external`"))
            }
            _ => Ok(()),
        }
    }
}

/// Rejects a `&mut`, since an answer is all that is kept, and `self` by value, which a retry would need twice.
pub fn validate(signature: &Signature, reference_of: fn(&FnArg) -> Option<bool>) -> Result<()> {
    signature.inputs.iter().try_for_each(|input| match (input, reference_of(input)) {
        (_, Some(true)) => Err(Error::new_spanned(
            input,
            "an external block cannot write through `&mut`: take `&`, and return the new value",
        )),
        (FnArg::Receiver(_), None) => {
            Err(Error::new_spanned(input, "an external block may be retried: take `&self`"))
        }
        _ => Ok(()),
    })
}

/// The statements that give the function's result. Its arguments must have plain names, and `body`
/// is its own statements.
pub fn call(
    (options, external): (&Options, &ExternalOptions),
    signature: &Signature,
    inputs: &[Input],
    body: &TokenStream,
) -> TokenStream {
    let private = private_path();
    let input = |Input { label, place, span, .. }: &Input| {
        let span = span.resolved_at(Span::mixed_site());
        let route =
            quote_spanned!(Span::mixed_site()=> (&&&#private::Probe::of(#place)).__rewarp_route());
        quote_spanned!(span=> __question.input(#label, #place, #route);)
    };
    let keyed = inputs.iter().map(input);

    let name_of = |input: &FnArg| match input {
        FnArg::Typed(argument) => match &*argument.pat {
            Pat::Ident(pattern) => Some(pattern.ident.clone()),
            _ => None,
        },
        FnArg::Receiver(_) => None,
    };
    let names: Vec<_> = signature.inputs.iter().filter_map(name_of).collect();
    let held = |at| format_ident!("__held{}", at, span = Span::mixed_site());
    let held: Vec<_> = (0..names.len()).map(held).collect();
    let output = match &signature.output {
        ReturnType::Type(_, output) => quote!(#output),
        ReturnType::Default => quote!(()),
    };
    let name = options.name.as_ref().map(syn::LitStr::value).unwrap_or_default();
    let number = |option: Option<(Span, u32)>, default| option.map_or(default, |it| it.1);
    let (version, retries) = (number(external.version, 1), number(external.retries, 3));
    let declarations = declarations::submit(&private);
    let result = match signature.asyncness {
        Some(_) => quote_spanned!(Span::mixed_site()=> __call.await),
        None => quote_spanned!(Span::mixed_site()=> #private::block_on(__call)),
    };
    quote_spanned!(Span::mixed_site()=>
        #[allow(unused_imports)]
        use #private::{external_methods::*, methods::*};
        fn __rewarp_marker() {}
        static __REWARP_BLOCK: #private::ExternalBlock = #private::ExternalBlock {
            block: #private::Block::new(
                || ::core::any::type_name_of_val(&__rewarp_marker),
                #name,
                false,
                (::core::line!(), ::core::column!()),
            ),
            version: #version,
            retries: #retries,
        };
        #private::submit!(#private::KnownExternal(&__REWARP_BLOCK));
        #declarations
        #[allow(unused_mut)]
        let mut __question =
            #private::QuestionBuilder::new(&__REWARP_BLOCK, ::core::any::type_name_of_val(&|| ()));
        #(#keyed)*
        #(let mut #held = (&&#private::TypeOf::value(&#names)).__rewarp_hold(#names);)*
        let __returns = (&&&&#private::TypeOf::<#output>(::core::marker::PhantomData)).__rewarp_returns();
        let __is_repeatable = true #(&& #held.is_reusable())*;
        let __call = #private::call(__question, __returns, __is_repeatable, move || {
            #(let #names = #held.take();)*
            async move {
                // An `async` block has no signature, so this gives `return` and `?` their type.
                if let ::core::option::Option::Some(__never) = ::core::option::Option::None::<#output> {
                    return __never;
                }
                #body
            }
        });
        #result
    )
}
