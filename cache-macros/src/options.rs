//! The options that both macros take.

use syn::parse::ParseStream;
use syn::{Error, Expr, ExprLit, Ident, Lit, LitStr, Result, Token};

#[derive(Default)]
pub struct Options {
    pub name: Option<LitStr>,
    pub cost: Option<Expr>,
}

impl Options {
    /// Parses what follows `option`. `others` lists the calling macro's own options.
    pub fn parse_one(&mut self, option: &Ident, input: ParseStream, others: &str) -> Result<()> {
        let repeated = if option == "name" {
            input.parse::<Token![=]>()?;
            self.name.replace(parse_name(input)?).is_some()
        } else if option == "cost" {
            input.parse::<Token![=]>()?;
            self.cost.replace(parse_cost(input)?).is_some()
        } else {
            let message =
                format!("unknown option `{option}`: use `name = \"…\"`, `cost = …`, {others}");
            return Err(Error::new(option.span(), message));
        };
        if repeated {
            return Err(Error::new(option.span(), format!("give `{option}` only once")));
        }
        Ok(())
    }
}

fn parse_name(input: ParseStream) -> Result<LitStr> {
    let name: LitStr = input.parse()?;
    let text = name.value();
    if text.is_empty() || !text.chars().all(|c| c.is_alphanumeric() || "_-".contains(c)) {
        return Err(Error::new(name.span(), "use letters, digits, `_` and `-` in a block's name"));
    }
    Ok(name)
}

fn parse_cost(input: ParseStream) -> Result<Expr> {
    match input.parse()? {
        Expr::Lit(ExprLit { lit: Lit::Str(text), .. }) => Err(Error::new(
            text.span(),
            "give a number that grows with the cost, without quotes, as in `cost = items.len()`",
        )),
        cost => Ok(cost),
    }
}
