//! `#[cacheable]`: lists a function's inputs from its signature and body.

use proc_macro2::{Span, TokenStream};
use quote::{ToTokens, format_ident, quote, quote_spanned};
use syn::ext::IdentExt;
use syn::parse::{ParseStream, Parser};
use syn::spanned::Spanned;
use syn::visit_mut::{self, VisitMut};
use syn::{Block, Error, Expr, FnArg, Ident, ItemFn, Pat, PatType, Receiver, ReceiverKind};
use syn::{Result, Token, Type, parse_quote};

use crate::expand::{self, Access, Input};
use crate::external::{self, ExternalOptions};
use crate::fields::Helpers;
use crate::options::Options;
use crate::{fields, signature};

pub fn expand(options: TokenStream, item: TokenStream, helpers: &Helpers) -> Result<TokenStream> {
    let (options, external, whole_self) = parse_options.parse2(options)?;
    let mut function: ItemFn = syn::parse2(item).map_err(|error| {
        Error::new(
            error.span(),
            "`#[cacheable]` goes on a function that has a body, or on an `impl` block",
        )
    })?;
    signature::validate(&function.sig, external.is_external)?;
    if external.is_external {
        external::validate(&function.sig, |input| match input {
            FnArg::Receiver(receiver) => receiver_kind(receiver),
            FnArg::Typed(argument) => reference_kind(&argument.ty),
        })?;
    }

    let mut inputs = Vec::new();
    let mut bindings = TokenStream::new();
    for (position, argument) in function.sig.inputs.iter_mut().enumerate() {
        if let FnArg::Typed(argument) = argument {
            inputs.extend(argument_input(position, argument, &mut bindings));
        }
    }
    if let Some(receiver) = function.sig.receiver() {
        inputs.extend(receiver_inputs(receiver, &mut function.block, whole_self, helpers));
    }

    let (output, statements) = (&function.sig.output, &function.block.stmts);
    let call = if external.is_external {
        let body = quote!(#bindings #(#statements)*);
        external::call((&options, &external), &function.sig, &inputs, &body)
    } else {
        // The closure catches `return` and `?`, and the body appears once, so a `static` stays one.
        let body = quote!(|| #output { #bindings #(#statements)* });
        expand::cached_call(&options, false, &inputs, &body)
    };
    function.block.stmts = vec![syn::Stmt::Expr(Expr::Verbatim(call), None)];
    Ok(function.into_token_stream())
}

fn parse_options(input: ParseStream) -> Result<(Options, ExternalOptions, bool)> {
    let (mut options, mut external, mut whole_self) = <(Options, ExternalOptions, _)>::default();
    while !input.is_empty() {
        let option = Ident::parse_any(input)?;
        if option == "whole_self" {
            whole_self = true;
        } else if !external.parse_one(&option, input)? {
            options.parse_one(&option, input, "`whole_self`, or `external`")?;
        }
        if !input.is_empty() {
            input.parse::<Token![,]>()?;
        }
    }
    external.validate(&options).map(|()| (options, external, whole_self))
}

/// `Some(is_mutable)` for a reference.
fn reference_kind(ty: &Type) -> Option<bool> {
    match signature::bare(ty) {
        Type::Reference(reference) => Some(reference.mutability.is_some()),
        _ => None,
    }
}

/// As [`reference_kind`], for `self`.
fn receiver_kind(receiver: &Receiver) -> Option<bool> {
    match &receiver.kind {
        ReceiverKind::Reference(_, _, mutability) => Some(mutability.is_some()),
        ReceiverKind::Typed(_, ty) => reference_kind(ty),
        _ => None,
    }
}

/// Gives the argument a plain name, and binds its pattern inside the body instead. A `&mut` is
/// lent to the body, so that what it points to can be read afterwards whatever the body does.
fn argument_input(position: usize, arg: &mut PatType, bindings: &mut TokenStream) -> Option<Input> {
    let (name, label) = match &*arg.pat {
        Pat::Wild(_) => return None,
        Pat::Ident(pat) => (pat.ident.clone(), pat.ident.unraw().to_string()),
        other => (
            format_ident!("argument{}", position, span = Span::mixed_site()),
            other.to_token_stream().to_string(),
        ),
    };
    let pattern = std::mem::replace(&mut *arg.pat, parse_quote!(#name));
    let (access, place, value) = match reference_kind(&arg.ty) {
        None => (Access::Owned, quote!(&#name), quote!(#name)),
        Some(false) => (Access::Read, quote!(#name), quote!(#name)),
        Some(true) => (Access::Write, quote!(&mut *#name), quote!(&mut *#name)),
    };
    let lints = std::mem::take(&mut arg.attrs);
    bindings.extend(quote!(#(#lints)* #[allow(clippy::redundant_locals)] let #pattern = #value;));
    Some(Input { label, place, access, span: arg.ty.span() })
}

fn receiver_inputs(
    receiver: &Receiver,
    body: &mut Block,
    whole_self: bool,
    helpers: &Helpers,
) -> Vec<Input> {
    let this = receiver.self_token;
    let reference = receiver_kind(receiver);
    let touched = fields::touched_by(body, helpers);
    if reference == Some(true) {
        LendSelf.visit_block_mut(body);
    }
    // `Self` may itself be a `&mut`, which only a look at the whole value's type reveals.
    let whole_self = whole_self || (reference.is_none() && !touched.fields.is_empty());
    if let Some(span) = touched.whole.or(whole_self.then_some(this.span)) {
        let (access, place) = match reference {
            None => (Access::Owned, quote!(&#this)),
            Some(false) => (Access::Read, quote!(&*#this)),
            Some(true) => (Access::MaybeWrite, quote!(&mut *#this)),
        };
        return vec![Input { label: "self".into(), place, access, span }];
    }
    let input = |fields::Field { member, written }| {
        let span = member.span();
        let label = format!("self.{}", member.to_token_stream());
        let (access, place) = if reference == Some(true) {
            let access = if written { Access::Write } else { Access::MaybeWrite };
            (access, quote_spanned!(span=> #this.#member.__rewarp_place_mut()))
        } else {
            (Access::Read, quote_spanned!(span=> #this.#member.__rewarp_place()))
        };
        Input { label, place, access, span }
    };
    touched.fields.into_iter().map(input).collect()
}

/// Reborrows `self` where the body would move it, since the cache looks at it afterwards.
struct LendSelf;

impl LendSelf {
    fn lend(expr: &mut Expr) {
        if fields::is_self(expr) {
            *expr = parse_quote!(&mut *#expr);
        }
    }
}

impl VisitMut for LendSelf {
    fn visit_local_mut(&mut self, local: &mut syn::Local) {
        if let (Pat::Ident(_), Some(init)) = (&local.pat, &mut local.init) {
            Self::lend(&mut init.expr);
        }
        visit_mut::visit_local_mut(self, local);
    }

    fn visit_expr_for_loop_mut(&mut self, for_loop: &mut syn::ExprForLoop) {
        Self::lend(&mut for_loop.expr);
        visit_mut::visit_expr_for_loop_mut(self, for_loop);
    }

    fn visit_item_mut(&mut self, _: &mut syn::Item) {}
}
