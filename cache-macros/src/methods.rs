//! `#[cacheable]` on an `impl` block: expands the marked methods in it, and lets each follow its
//! calls of the block's other methods.

use proc_macro2::TokenStream;
use quote::ToTokens;
use syn::{Attribute, Error, ImplItem, ImplItemFn, ItemImpl, Meta, ReceiverKind, Result};

use crate::fields::Helpers;
use crate::function;

/// The attributes that are known to leave a method's body as it is written.
const INERT: &str =
    "allow cacheable cold deny deprecated doc expect forbid inline must_use track_caller warn";

pub fn expand(options: TokenStream, mut block: ItemImpl) -> Result<TokenStream> {
    if !options.is_empty() {
        let message = "options go on each method's own `#[cacheable]`, not on the `impl` block";
        return Err(Error::new_spanned(options, message));
    }
    // In a trait's `impl`, `self.name()` would prefer an inherent method that is out of sight.
    let methods = block.items.iter().filter(|_| block.trait_.is_none());
    let helpers: Helpers = methods
        .filter_map(|item| if let ImplItem::Fn(method) = item { Some(method) } else { None })
        .filter(|method| can_be_followed(method))
        .map(|method| (method.sig.ident.clone(), method.block.clone()))
        .collect();

    for item in &mut block.items {
        let ImplItem::Fn(method) = item else { continue };
        let Some(at) = method.attrs.iter().position(|it| is_named(it, "cacheable")) else {
            continue;
        };
        let options = match method.attrs.remove(at).meta {
            Meta::Path(_) => TokenStream::new(),
            other => other.require_list()?.tokens.clone(),
        };
        let tokens = method.to_token_stream();
        let expanded = function::expand(options, tokens.clone(), &helpers);
        // The method stays, so that its callers add no errors of their own.
        let with_error =
            |error: Error| TokenStream::from_iter([error.into_compile_error(), tokens]);
        *item = ImplItem::Verbatim(expanded.unwrap_or_else(with_error));
    }
    Ok(block.into_token_stream())
}

fn is_named(attribute: &Attribute, name: &str) -> bool {
    attribute.path().segments.last().is_some_and(|last| last.ident == name)
}

/// Whether the fields that this method's body names are all that a call of it can touch.
fn can_be_followed(method: &ImplItemFn) -> bool {
    let is_inert = |attribute: &Attribute| {
        let wants_whole_self = is_named(attribute, "cacheable")
            && attribute.to_token_stream().to_string().contains("whole_self");
        !wants_whole_self && INERT.split(' ').any(|name| is_named(attribute, name))
    };
    let receiver = method.sig.receiver().map(|receiver| &receiver.kind);
    matches!(receiver, Some(ReceiverKind::Reference(..))) && method.attrs.iter().all(is_inert)
}
