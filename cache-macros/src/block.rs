//! `cache_block!`: takes a block's inputs from its declarations, and has the compiler prove that
//! they are complete.
//!
//! The proof is a second copy of the body, never run, in a closure that gets the declared variables
//! as parameters and must coerce to a function pointer. So it can capture nothing else.

use proc_macro2::{Group, Literal, Spacing, Span, TokenStream, TokenTree};
use quote::{ToTokens, format_ident, quote, quote_spanned};
use syn::ext::IdentExt;
use syn::parse::{ParseStream, Parser};
use syn::punctuated::Punctuated;
use syn::spanned::Spanned;
use syn::visit::{self, Visit};
use syn::{Block, Error, Expr, Ident, Lifetime, Result, Token};

use crate::expand::{self, Access, Input};
use crate::fields::is_punct;
use crate::options::Options;

/// What `self` is called in the copy of the body.
const SELF_ALIAS: &str = "__rewarp_self";

/// A variable, or a field of one.
struct Declared {
    place: Expr,
    /// The place's tokens, as text.
    words: Vec<String>,
    written: bool,
}

pub fn expand(input: TokenStream) -> Result<TokenStream> {
    let (options, declared, body) = parse.parse2(input)?;
    let mut exits = Exits::default();
    exits.visit_block(&body);
    exits.first.map_or(Ok(()), Err)?;

    // The user's own braces would be reported as unnecessary.
    let statements = &body.stmts;
    let body = quote!({ #(#statements)* });
    let inputs: Vec<_> = declared.iter().map(Declared::input).collect();
    let private = expand::private_path();
    let wrapper = quote!(#private::BlockMustNotBeLeftEarly);
    let run = quote!(|| -> #wrapper<_> { #wrapper(#body) });
    let run = quote!(|| #private::run(#run).0);
    let call = expand::cached_call(&options, true, &inputs, &run);

    let places = declared.iter().map(|declared| &declared.place);
    let parameters = declared.iter().enumerate().map(|(position, declared)| {
        let (name, mutable) = (declared.alias(position), declared.written.then(|| quote!(mut)));
        quote!(#mutable #name)
    });
    let copy = with_aliases(body, &declared);
    Ok(quote!((if false {
        #[allow(unused, clippy::all, clippy::pedantic)]
        let result = #private::declare_every_variable_in_reads_or_writes(
            (#(#private::like(&#places),)*),
            |(#(#parameters,)*)| -> #wrapper<_> { #wrapper(#copy) },
        );
        result.0
    } else {
        #call
    })))
}

fn parse(input: ParseStream) -> Result<(Options, Vec<Declared>, Block)> {
    let (mut options, mut declared) = (Options::default(), Vec::<Declared>::new());
    while !input.peek(syn::token::Brace) {
        let option = Ident::parse_any(input).map_err(|error| {
            Error::new(error.span(), "write `cache_block!(reads(a, b), writes(c), { … })`")
        })?;
        if option == "reads" || option == "writes" {
            let list;
            syn::parenthesized!(list in input);
            for place in Punctuated::<Expr, Token![,]>::parse_terminated(&list)? {
                let new = Declared::new(place, option == "writes")?;
                match declared.iter_mut().find(|old| old.words == new.words) {
                    Some(old) => old.written |= new.written,
                    None => declared.push(new),
                }
            }
        } else {
            options.parse_one(&option, input, "`reads(…)` or `writes(…)`")?;
        }
        input.parse::<Token![,]>()?;
    }
    let body = input.parse()?;
    input.parse::<Option<Token![,]>>()?;
    Ok((options, declared, body))
}

impl Declared {
    fn new(mut place: Expr, written: bool) -> Result<Self> {
        while let Expr::Group(group) = place {
            place = *group.expr;
        }
        let mut base = &place;
        while let Expr::Field(field) = base {
            base = &field.base;
        }
        if !matches!(base, Expr::Path(path) if path.path.get_ident().is_some()) {
            let message = "name a variable or a field here, as in `a` or `self.a`";
            return Err(Error::new_spanned(place, message));
        }
        let words = place.to_token_stream().into_iter().map(|token| token.to_string()).collect();
        Ok(Self { place, words, written })
    }

    fn input(&self) -> Input {
        let (place, span) = (&self.place, self.place.span());
        let (access, place) = if self.written {
            (Access::Write, quote_spanned!(span=> #place.__rewarp_place_mut()))
        } else {
            (Access::Read, quote_spanned!(span=> #place.__rewarp_place()))
        };
        Input { label: self.words.concat(), place, access, span }
    }

    /// The parameter that stands for this place in the copy of the body.
    fn alias(&self, position: usize) -> Ident {
        match &self.place {
            Expr::Path(_) if self.words == ["self"] => Ident::new(SELF_ALIAS, Span::call_site()),
            Expr::Path(path) => path.path.segments[0].ident.clone(),
            _ => format_ident!("__rewarp_field{}", position),
        }
    }

    /// Whether `tokens` start with this place, and not with a method of the same name.
    fn starts(&self, tokens: &[TokenTree]) -> bool {
        let Some((head, rest)) = tokens.split_at_checked(self.words.len()) else { return false };
        let is_path = is_punct(rest.first(), ':') && is_punct(rest.get(1), ':');
        let is_call = matches!(rest.first(), Some(TokenTree::Group(group))
            if group.delimiter() == proc_macro2::Delimiter::Parenthesis);
        let same = |(token, word): (&TokenTree, &String)| {
            !matches!(token, TokenTree::Group(_)) && token.to_string() == *word
        };
        !is_path && !is_call && head.iter().zip(&self.words).all(same)
    }
}

/// Replaces `self` and the declared fields, which cannot be parameters, with their aliases.
fn with_aliases(body: TokenStream, declared: &[Declared]) -> TokenStream {
    let has_self = declared.iter().any(|declared| declared.words == ["self"]);
    let tokens: Vec<_> = body.into_iter().collect();
    let mut output = TokenStream::new();
    let mut at = 0;
    while let Some(token) = tokens.get(at) {
        let found = declared.iter().enumerate().find(|(_, declared)| {
            (declared.words.len() > 1 || declared.words == ["self"])
                && !follows_field_dot(&tokens[..at])
                && declared.starts(&tokens[at..])
        });
        at += found.map_or(1, |(_, declared)| declared.words.len());
        output.extend([match (found, token) {
            (Some((position, declared)), _) => declared.alias(position).into(),
            (None, TokenTree::Group(group)) => {
                let mut new = Group::new(group.delimiter(), with_aliases(group.stream(), declared));
                new.set_span(group.span());
                new.into()
            }
            (None, TokenTree::Literal(text)) if has_self && text.to_string().contains("{self") => {
                let renamed = text.to_string().replace("{self", &format!("{{{SELF_ALIAS}"));
                renamed.parse::<Literal>().map_or_else(|_| token.clone(), TokenTree::from)
            }
            _ => token.clone(),
        }]);
    }
    output
}

/// Whether these tokens end in a `.` that is not part of a `..`.
fn follows_field_dot(before: &[TokenTree]) -> bool {
    let in_range = matches!(before, [.., TokenTree::Punct(first), _]
        if first.as_char() == '.' && first.spacing() == Spacing::Joint);
    is_punct(before.last(), '.') && !in_range
}

/// Finds a jump out of the block, which a hit could not repeat. One that hides in a macro fails to
/// type-check against `BlockMustNotBeLeftEarly` instead.
#[derive(Default)]
struct Exits {
    loops: usize,
    labels: Vec<Lifetime>,
    first: Option<Error>,
}

impl Exits {
    fn leaves(&self, label: Option<&Lifetime>) -> bool {
        label.map_or(self.loops == 0, |label| !self.labels.contains(label))
    }
}

impl Visit<'_> for Exits {
    fn visit_expr(&mut self, expr: &Expr) {
        let exit = match expr {
            Expr::Closure(_) | Expr::Async(_) => return,
            Expr::Return(exit) => Some(("return", exit.return_token.span)),
            Expr::Try(exit) => Some(("?", exit.question_token.span)),
            Expr::Break(exit) if self.leaves(exit.label.as_ref()) => {
                Some(("break", exit.break_token.span))
            }
            Expr::Continue(exit) if self.leaves(exit.label.as_ref()) => {
                Some(("continue", exit.continue_token.span))
            }
            _ => None,
        };
        if let Some((word, span)) = exit {
            let message = format!(
                "`{word}` cannot leave a cached block: make the outcome the block's value, and act \
                 on it after the block"
            );
            self.first.get_or_insert(Error::new(span, message));
        }
        let (loops, labels) = (self.loops, self.labels.len());
        self.loops +=
            usize::from(matches!(expr, Expr::Loop(_) | Expr::While(_) | Expr::ForLoop(_)));
        visit::visit_expr(self, expr);
        self.loops = loops;
        self.labels.truncate(labels);
    }

    fn visit_label(&mut self, label: &syn::Label) {
        self.labels.push(label.name.clone());
    }

    fn visit_item(&mut self, _: &syn::Item) {}
}
