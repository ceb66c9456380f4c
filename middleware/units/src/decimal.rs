//! Decimal numbers as text, with exact arithmetic: no digit is lost to a float.

/// The number `±digits × 10^exponent`, and the text that follows it.
pub(crate) struct Decimal<'a> {
    pub negative: bool,
    pub digits: String,
    pub exponent: i64,
    pub rest: &'a str,
}

/// Splits off leading digits, which may have single underscores between them.
fn leading_digits(text: &str) -> Option<(String, &str)> {
    let end = text.find(|c: char| !c.is_ascii_digit() && c != '_').unwrap_or(text.len());
    let (digits, rest) = text.split_at(end);
    let well_grouped = digits.is_empty() || digits.split('_').all(|group| !group.is_empty());
    well_grouped.then(|| (digits.replace('_', ""), rest))
}

fn leading_sign(text: &str) -> (bool, &str) {
    match text.strip_prefix(['-', '−']) {
        Some(rest) => (true, rest),
        None => (false, text.strip_prefix('+').unwrap_or(text)),
    }
}

impl<'a> Decimal<'a> {
    pub fn read(text: &'a str) -> Option<Self> {
        let (negative, rest) = leading_sign(text.trim());
        let (whole, rest) = leading_digits(rest)?;
        let (fraction, mut rest) = match rest.strip_prefix('.') {
            Some(rest) => leading_digits(rest)?,
            None => (String::new(), rest),
        };
        let mut exponent = -(fraction.len() as i64);
        // An `E` with no digit after it starts a unit, as in `1EiB`.
        if let Some((below_one, power)) = rest.strip_prefix(['e', 'E']).map(leading_sign)
            && power.starts_with(|c: char| c.is_ascii_digit())
        {
            let (power, unit) = leading_digits(power)?;
            let power = i64::from(power.parse::<u32>().ok()?);
            exponent += if below_one { -power } else { power };
            rest = unit;
        }
        let digits = whole + &fraction;
        (!digits.is_empty()).then(|| Self { negative, digits, exponent, rest: rest.trim_start() })
    }

    /// The magnitude times `factor`, rounded down, and whether no rounding was needed. `None` if
    /// that is too large.
    pub fn times(&self, factor: u64) -> Option<(u64, bool)> {
        // Long multiplication, so that a number may have any count of digits.
        let mut carry = 0;
        let mut product: Vec<u8> = Vec::new();
        for digit in self.digits.bytes().rev().chain([b'0'; 20]) {
            carry += u128::from(digit - b'0') * u128::from(factor);
            product.push((carry % 10) as u8);
            carry /= 10;
        }
        let places = usize::try_from(-self.exponent).unwrap_or(0).min(product.len());
        let (fraction, whole) = product.split_at(places);
        let append = |number: u64, &digit: &u8| number.checked_mul(10)?.checked_add(digit.into());
        let mut value = whole.iter().rev().try_fold(0, append)?;
        if value > 0 && self.exponent > 0 {
            value = value.checked_mul(10u64.checked_pow(self.exponent.try_into().ok()?)?)?;
        }
        Some((value, fraction.iter().all(|&digit| digit == 0)))
    }
}
