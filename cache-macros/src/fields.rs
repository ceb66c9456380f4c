//! Finds the fields of `self` that a body touches.
//!
//! Any use of `self` that is not plainly `self.field`, or a call of a known helper, makes the whole
//! value an input. Whether a field changed is decided at run time, so `written` only selects a
//! clearer compile error.

use std::collections::HashMap;

use proc_macro2::{Delimiter, Span, TokenStream, TokenTree};
use syn::visit::{self, Visit};
use syn::{BinOp, Block, Expr, Ident, Member};

/// Macros that are known to treat `self.field` as an expression. Another could take it apart.
const PLAIN_MACROS: &str = "assert assert_eq assert_ne cache_block dbg debug_assert \
    debug_assert_eq debug_assert_ne eprint eprintln format format_args matches panic print \
    println todo unimplemented unreachable vec write writeln";

/// The bodies of the methods that a call on `self` is known to reach.
pub type Helpers = HashMap<Ident, Block>;

#[derive(Default)]
pub struct Touched {
    /// Where the body hands `self` on, if it does.
    pub whole: Option<Span>,
    pub fields: Vec<Field>,
    /// Some code is conditional, so a field that it names may not exist.
    conditional: bool,
    /// The methods that are called on `self`, each once.
    calls: Vec<Ident>,
}

pub struct Field {
    pub member: Member,
    pub written: bool,
}

pub fn touched_by(body: &Block, helpers: &Helpers) -> Touched {
    let mut touched = Touched::default();
    touched.visit_block(body);
    let mut followed = 0;
    while let Some(method) = touched.calls.get(followed) {
        match helpers.get(method) {
            Some(body) => touched.visit_block(body),
            None => touched.whole = touched.whole.or(Some(method.span())),
        }
        followed += 1;
    }
    if touched.conditional && !touched.fields.is_empty() {
        touched.whole.get_or_insert(Span::call_site());
    }
    touched
}

pub fn is_self(expr: &Expr) -> bool {
    matches!(expr, Expr::Path(path) if path.qself.is_none() && path.path.is_ident("self"))
}

/// The field of `self` in which a place lies.
fn root(place: &Expr) -> Option<&Member> {
    match place {
        Expr::Field(field) if is_self(&field.base) => Some(&field.member),
        Expr::Field(field) => root(&field.base),
        Expr::Index(index) => root(&index.expr),
        Expr::Paren(paren) => root(&paren.expr),
        _ => None,
    }
}

fn assigns(op: BinOp) -> bool {
    use BinOp::*;
    matches!(op, AddAssign(_) | SubAssign(_) | MulAssign(_) | DivAssign(_) | RemAssign(_))
        || matches!(op, BitXorAssign(_) | BitAndAssign(_) | BitOrAssign(_))
        || matches!(op, ShlAssign(_) | ShrAssign(_))
}

fn is_plain(name: &syn::Ident) -> bool {
    PLAIN_MACROS.split_whitespace().any(|plain| name == plain)
}

pub fn is_punct(token: Option<&TokenTree>, wanted: char) -> bool {
    matches!(token, Some(TokenTree::Punct(punct)) if punct.as_char() == wanted)
}

/// The field that the tokens after a `self` name, unless they call a method.
fn field_after(tokens: &[TokenTree]) -> Option<Member> {
    let [dot, member, rest @ ..] = tokens else { return None };
    let called = is_punct(rest.first(), ':')
        || matches!(rest.first(), Some(TokenTree::Group(g)) if g.delimiter() != Delimiter::Bracket);
    (is_punct(Some(dot), '.') && !called).then(|| syn::parse2(member.clone().into()).ok())?
}

/// The method that the tokens after a `self` call.
fn method_after(tokens: &[TokenTree]) -> Option<&Ident> {
    let [dot, TokenTree::Ident(method), TokenTree::Group(arguments), ..] = tokens else {
        return None;
    };
    (is_punct(Some(dot), '.') && arguments.delimiter() == Delimiter::Parenthesis).then_some(method)
}

/// The method in a call of the form `Self::method(self, …)`.
fn method_given_self(call: &syn::ExprCall) -> Option<&Ident> {
    let Expr::Path(function) = &*call.func else { return None };
    let segments = &function.path.segments;
    let is_own = function.qself.is_none() && segments.len() == 2 && segments[0].ident == "Self";
    (is_own && call.args.first().is_some_and(is_self)).then(|| &segments[1].ident)
}

impl Touched {
    fn note_call(&mut self, method: &Ident) {
        if !self.calls.contains(method) {
            self.calls.push(method.clone());
        }
    }

    fn note(&mut self, member: &Member, written: bool) {
        match self.fields.iter_mut().find(|field| field.member == *member) {
            Some(field) => field.written |= written,
            None => self.fields.push(Field { member: member.clone(), written }),
        }
    }

    fn scan(&mut self, tokens: TokenStream, plain: bool) {
        let tokens: Vec<_> = tokens.into_iter().collect();
        for (at, token) in tokens.iter().enumerate() {
            match token {
                TokenTree::Group(group) => {
                    let plain = match &tokens[..at] {
                        [.., TokenTree::Ident(name), bang] if is_punct(Some(bang), '!') => {
                            plain && is_plain(name)
                        }
                        _ => plain,
                    };
                    self.scan(group.stream(), plain);
                }
                TokenTree::Ident(ident) if ident == "self" => {
                    let rest = &tokens[at + 1..];
                    match (field_after(rest), method_after(rest)) {
                        (Some(member), _) if plain => self.note(&member, false),
                        (_, Some(method)) if plain => self.note_call(method),
                        // `self::item` is a path.
                        _ if is_punct(rest.first(), ':') => {}
                        _ => self.whole = self.whole.or(Some(ident.span())),
                    }
                }
                // A format string captures `self` by name.
                TokenTree::Literal(literal) if literal.to_string().contains("{self") => {
                    self.whole.get_or_insert(literal.span());
                }
                _ => {}
            }
        }
    }
}

impl Visit<'_> for Touched {
    fn visit_expr(&mut self, expr: &Expr) {
        let place = match expr {
            Expr::Field(field) if is_self(&field.base) => {
                field.attrs.iter().for_each(|attr| self.visit_attribute(attr));
                return self.note(&field.member, false);
            }
            Expr::Path(path) if is_self(expr) => {
                self.whole.get_or_insert(path.path.segments[0].ident.span());
                return;
            }
            Expr::MethodCall(call) if is_self(&call.receiver) => {
                call.attrs.iter().for_each(|attr| self.visit_attribute(attr));
                call.args.iter().for_each(|argument| self.visit_expr(argument));
                return self.note_call(&call.method);
            }
            Expr::Call(call) if let Some(method) = method_given_self(call) => {
                call.attrs.iter().for_each(|attr| self.visit_attribute(attr));
                call.args.iter().skip(1).for_each(|argument| self.visit_expr(argument));
                return self.note_call(method);
            }
            Expr::Verbatim(tokens) => return self.scan(tokens.clone(), false),
            Expr::Assign(assign) => Some(&assign.left),
            Expr::Binary(binary) if assigns(binary.op) => Some(&binary.left),
            Expr::Reference(reference) if reference.mutability.is_some() => Some(&reference.expr),
            _ => None,
        };
        if let Some(member) = place.and_then(|place| root(place)) {
            self.note(member, true);
        }
        visit::visit_expr(self, expr);
    }

    fn visit_macro(&mut self, call: &syn::Macro) {
        let Some(name) = call.path.segments.last().map(|last| &last.ident) else { return };
        if name == "include" {
            self.whole.get_or_insert(name.span());
        }
        self.scan(call.tokens.clone(), is_plain(name));
    }

    fn visit_attribute(&mut self, attribute: &syn::Attribute) {
        self.conditional |= attribute.path().is_ident("cfg");
    }

    /// An inner item has a `self` of its own, but a macro defined here can see ours.
    fn visit_item(&mut self, item: &syn::Item) {
        if let syn::Item::Macro(item) = item {
            self.visit_macro(&item.mac);
        }
    }
}
