//! `#[derive(CacheKey)]`: walks every field that is not ignored, each by the best route that its
//! type offers.

use proc_macro2::{Span, TokenStream, TokenTree};
use quote::{ToTokens, format_ident, quote, quote_spanned};
use syn::ext::IdentExt;
use syn::spanned::Spanned;
use syn::{Data, DeriveInput, Error, Field, Fields, Ident, Member, Result, parse_quote};

use crate::{declarations, manifest};

/// What `#[cache_key(…)]` says about a field.
#[derive(Clone, Copy, PartialEq)]
enum Treatment {
    Keyed,
    Ignored,
    BySerde,
}

struct Classified<'a> {
    field: &'a Field,
    member: Member,
    binding: Ident,
    treatment: Treatment,
}

pub fn expand(input: TokenStream) -> Result<TokenStream> {
    let input: DeriveInput = syn::parse2(input)?;
    reject_attributes(&input.attrs)?;
    let cache = manifest::cache_path();
    let private = quote!(#cache::__private);
    let (name, type_name) = (&input.ident, input.ident.unraw().to_string());

    let (mut arms, mut keyed_types, mut swapping) =
        (Vec::new(), TokenStream::new(), TokenStream::new());
    let mut add_arm = |path: TokenStream, start: TokenStream, fields: &[Classified]| {
        let keyed = fields.iter().filter(|it| it.treatment == Treatment::Keyed);
        keyed_types.extend(keyed.map(|it| it.field.ty.to_token_stream()));
        let (members, bindings) =
            (fields.iter().map(|it| &it.member), fields.iter().map(|it| &it.binding));
        let walk = walk_fields(fields, &private);
        arms.push(quote!(#path { #(#members: ref #bindings),* } => { #start #walk }));
    };
    match &input.data {
        Data::Struct(data) => {
            let fields = classify(&data.fields)?;
            let unit = fields.is_empty().then(|| quote!(__sink.unit(#type_name);));
            add_arm(quote!(Self), quote!(#unit), &fields);
            swapping = swap_ignored(&fields, &private);
        }
        Data::Enum(data) => {
            for (index, variant) in (0u32..).zip(&data.variants) {
                reject_attributes(&variant.attrs)?;
                let (ident, text, has_content) =
                    (&variant.ident, variant.ident.unraw().to_string(), !variant.fields.is_empty());
                let start = quote!(__sink.variant(#private::Variant { of: #type_name, index: #index, name: #text, has_content: #has_content }););
                add_arm(quote!(Self::#ident), start, &classify(&variant.fields)?);
            }
        }
        Data::Union(data) => {
            return Err(Error::new(data.union_token.span, "a union has no exact key: use an enum"));
        }
    }

    let mut generics = input.generics.clone();
    for parameter in input.generics.type_params().map(|it| &it.ident) {
        if mentions(keyed_types.clone(), parameter) {
            generics
                .make_where_clause()
                .predicates
                .push(parse_quote!(#parameter: #cache::CacheKey));
        }
    }
    let (parameters, arguments, bounds) = generics.split_for_impl();
    // Only a type with no type parameters can be listed for the walks that come through serde.
    let statics: Vec<_> = generics.lifetimes().map(|_| quote!('static)).collect();
    let listing = (statics.len() == generics.params.len())
        .then(|| quote!(#private::submit!(#private::Derived(#private::forms_of::<#name<#(#statics),*>>));));
    let declarations = declarations::submit(&private);
    Ok(quote!(const _: () = {
        #[allow(unused_imports)]
        use #private::methods::*;
        #listing
        #declarations

        #[automatically_derived]
        impl #parameters #private::PrefersCacheKey for #name #arguments #bounds {}

        #[automatically_derived]
        impl #parameters #cache::CacheKey for #name #arguments #bounds {
            #[inline]
            fn write_key<__S: #private::Sink>(&self, __sink: &mut __S) -> #private::Walked {
                match *self { #(#arms)* }
            }
            #swapping
        }
    };))
}

fn reject_attributes(attributes: &[syn::Attribute]) -> Result<()> {
    match attributes.iter().find(|it| it.path().is_ident("cache_key")) {
        Some(attribute) => Err(Error::new_spanned(attribute, "`#[cache_key(…)]` goes on a field")),
        None => Ok(()),
    }
}

fn classify(fields: &Fields) -> Result<Vec<Classified<'_>>> {
    let mut classified = Vec::new();
    for (at, (field, member)) in fields.iter().zip(fields.members()).enumerate() {
        let mut treatment = Treatment::Keyed;
        for attribute in field.attrs.iter().filter(|it| it.path().is_ident("cache_key")) {
            let option: Ident = attribute.parse_args()?;
            treatment = match option.to_string().as_str() {
                _ if treatment != Treatment::Keyed => {
                    return Err(Error::new(option.span(), "give a field only one option"));
                }
                "ignore" => Treatment::Ignored,
                "serde" => Treatment::BySerde,
                _ => {
                    return Err(Error::new(
                        option.span(),
                        format!("unknown option `{option}`: use `ignore` or `serde`"),
                    ));
                }
            };
        }
        classified.push(Classified {
            field,
            member,
            binding: format_ident!("__field{at}"),
            treatment,
        });
    }
    Ok(classified)
}

fn mentions(tokens: TokenStream, name: &Ident) -> bool {
    tokens.into_iter().any(|token| match token {
        TokenTree::Group(group) => mentions(group.stream(), name),
        TokenTree::Ident(ident) => ident == *name,
        _ => false,
    })
}

fn walk_fields(fields: &[Classified], private: &TokenStream) -> TokenStream {
    if fields.is_empty() {
        return quote!(::core::result::Result::Ok(()));
    }
    let walk = |Classified { field, binding, treatment, .. }: &Classified| {
        let label = field.ident.as_ref().map(|name| name.unraw().to_string()).into_iter();
        let probe = quote!((&&&#private::Probe::of(#binding)));
        let span = Span::call_site().located_at(field.ty.span());
        match treatment {
            Treatment::Keyed => {
                quote_spanned!(span=> #(__sink.field(#label);)* #private::Route::walk(#probe.__rewarp_route(), #binding, __sink)?;)
            }
            Treatment::BySerde => {
                quote_spanned!(span=> #(__sink.field(#label);)* #private::trusted_field(#binding, __sink)?;)
            }
            Treatment::Ignored => {
                quote!(#private::ignored_field(self, #probe.__rewarp_ignored_route(), #binding, __sink)?;)
            }
        }
    };
    let (walks, are_named) = (fields.iter().map(walk), fields[0].field.ident.is_some());
    quote! {
        __sink.begin_fields(#private::Fields { of: ::core::option::Option::None, are_named: #are_named });
        #(#walks)*
        __sink.end_fields();
        ::core::result::Result::Ok(())
    }
}

/// The methods by which a hit that writes a struct leaves its ignored fields as they were.
fn swap_ignored(fields: &[Classified], private: &TokenStream) -> TokenStream {
    let (mut counts, mut swaps) = (Vec::new(), Vec::new());
    for Classified { member, treatment, .. } in fields {
        // A field with neither route is reported once, where it is walked.
        let route = quote!((&&&#private::Probe::of(&self.#member)).__rewarp_ignored_route());
        match treatment {
            Treatment::Ignored => {
                counts.push(quote!(1));
                swaps.push(quote!(::core::mem::swap(&mut self.#member, &mut __other.#member)));
            }
            Treatment::Keyed => {
                counts.push(quote!(#private::Route::ignored_fields(#route, &self.#member)));
                swaps.push(quote!(#private::Route::swap_ignored_fields(#route, &mut self.#member, &mut __other.#member)));
            }
            Treatment::BySerde => {}
        }
    }
    quote! {
        #[inline]
        fn ignored_fields(&self) -> usize {
            0 #(+ #counts)*
        }

        #[inline]
        fn swap_ignored_fields(&mut self, __other: &mut Self) {
            #(#swaps;)*
        }
    }
}
