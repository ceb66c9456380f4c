//! Rejects the signatures that cannot be cached, at the token that is the cause.

use quote::ToTokens;
use syn::visit::{self, Visit};
use syn::{Error, FnArg, Result, ReturnType, Signature, Type};

pub fn validate(signature: &Signature, is_external: bool) -> Result<()> {
    if let Some(token) = signature.asyncness.filter(|_| !is_external) {
        let message = "an `async fn` can only be cached as `external`: add that, or move the \
                       computation into a plain function and mark that";
        return Err(Error::new(token.span, message));
    }
    if let Some(token) = signature.constness {
        return Err(Error::new(token.span, "a `const fn` cannot be cached: remove `const`"));
    }
    let mut finder = Finder::default();
    for input in &signature.inputs {
        let FnArg::Typed(argument) = input else { continue };
        if let Some(cfg) = argument.attrs.iter().find(|attr| attr.path().is_ident("cfg")) {
            finder.reject(cfg, "put `#[cfg]` on the whole function, not on an argument");
        }
        match bare(&argument.ty) {
            Type::Reference(reference) => finder.visit_type(&reference.elem),
            other => finder.visit_type(other),
        }
    }
    finder.visit_generics(&signature.generics);
    if let ReturnType::Type(_, output) = &signature.output {
        finder.in_result = true;
        finder.visit_type(output);
    }
    finder.first.map_or(Ok(()), Err)
}

/// A type without the parentheses or the invisible group that a macro may put around it.
pub fn bare(ty: &Type) -> &Type {
    match ty {
        Type::Group(group) => bare(&group.elem),
        Type::Paren(paren) => bare(&paren.elem),
        other => other,
    }
}

const CLOSURE: &str = "a closure cannot be part of a cache key: pass the data that it uses, or an \
                       enum that says what to do";
const BORROW: &str = "a cached result cannot borrow: return an owned value, such as a `String`, \
                      a `Vec` or an index";

#[derive(Default)]
struct Finder {
    in_result: bool,
    first: Option<Error>,
}

impl Finder {
    fn reject(&mut self, tokens: impl ToTokens, message: &str) {
        self.first.get_or_insert_with(|| Error::new_spanned(tokens, message));
    }
}

impl Visit<'_> for Finder {
    fn visit_type(&mut self, ty: &Type) {
        match ty {
            Type::FnPtr(_) if !self.in_result => self.reject(ty, CLOSURE),
            Type::Reference(_) if self.in_result => self.reject(ty, BORROW),
            Type::ImplTrait(_) if self.in_result => {
                self.reject(ty, "a cached result needs a named type: replace `impl Trait`");
            }
            Type::Reference(reference) if reference.mutability.is_some() => self.reject(
                ty,
                "a hit cannot repeat a write through this `&mut`: make it an argument of its own",
            ),
            _ => visit::visit_type(self, ty),
        }
    }

    fn visit_trait_bound(&mut self, bound: &syn::TraitBound) {
        let last = bound.path.segments.last();
        if last.is_some_and(|last| ["Fn", "FnMut", "FnOnce"].iter().any(|f| last.ident == f)) {
            self.reject(bound, CLOSURE);
        }
    }

    fn visit_predicate_type(&mut self, predicate: &syn::PredicateType) {
        predicate.bounds.iter().for_each(|bound| self.visit_type_param_bound(bound));
    }

    fn visit_lifetime(&mut self, lifetime: &syn::Lifetime) {
        if self.in_result && lifetime.ident != "static" {
            self.reject(lifetime, BORROW);
        }
    }
}
