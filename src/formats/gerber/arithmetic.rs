//! The expressions in an aperture macro, such as `$1x($2-0.1)/2`.

use std::collections::HashMap;

const MAX_DEPTH: usize = 32;

/// A variable that was never set is zero.
pub type Variables = HashMap<u32, f64>;

struct Reader<'a> {
    rest: &'a str,
    variables: &'a Variables,
}

pub fn evaluate(expression: &str, variables: &Variables) -> Option<f64> {
    let mut reader = Reader { rest: expression, variables };
    reader.sum(0).filter(|value| reader.rest.is_empty() && value.is_finite())
}

impl Reader<'_> {
    fn takes(&mut self, symbol: char) -> bool {
        let after = self.rest.strip_prefix(symbol);
        self.rest = after.unwrap_or(self.rest);
        after.is_some()
    }

    fn sum(&mut self, depth: usize) -> Option<f64> {
        let mut value = self.product(depth)?;
        loop {
            if self.takes('+') {
                value += self.product(depth)?;
            } else if self.takes('-') {
                value -= self.product(depth)?;
            } else {
                return Some(value);
            }
        }
    }

    fn product(&mut self, depth: usize) -> Option<f64> {
        let mut value = self.factor(depth)?;
        loop {
            if self.takes('x') {
                value *= self.factor(depth)?;
            } else if self.takes('/') {
                value /= self.factor(depth)?;
            } else {
                return Some(value);
            }
        }
    }

    fn factor(&mut self, depth: usize) -> Option<f64> {
        if depth > MAX_DEPTH {
            return None;
        }
        if self.takes('-') {
            return Some(-self.factor(depth + 1)?);
        }
        if self.takes('+') {
            return self.factor(depth + 1);
        }
        if self.takes('(') {
            let value = self.sum(depth + 1)?;
            return self.takes(')').then_some(value);
        }
        let is_variable = self.takes('$');
        let length = self.rest.find(|c: char| !c.is_ascii_digit() && c != '.').unwrap_or(self.rest.len());
        let (number, after) = self.rest.split_at(length);
        self.rest = after;
        if is_variable {
            return Some(self.variables.get(&number.parse().ok()?).copied().unwrap_or(0.0));
        }
        number.parse().ok()
    }
}
