//! Reads an expression by recursive descent.

use std::ops::RangeInclusive;

use super::{Expression, Function};
use crate::{error::unknown, model::TimeUnit};

/// These two bound the depth of the tree, and so of every recursion over it.
const MOST_DEPTH: usize = 100;
const MOST_OPERATORS: usize = 1000;

/// Binary operators, loosest first. A longer symbol stands before its prefix.
const LEVELS: [&[(&str, Function)]; 3] = [
    &[
        ("<=", Function::LessOrEqual),
        (">=", Function::GreaterOrEqual),
        ("==", Function::Equal),
        ("!=", Function::NotEqual),
        ("<", Function::Less),
        (">", Function::Greater),
    ],
    &[("+", Function::Add), ("-", Function::Subtract)],
    &[("*", Function::Multiply), ("/", Function::Divide)],
];

const FUNCTIONS: [(&str, Function, RangeInclusive<usize>); 9] = [
    ("min", Function::Min, 2..=usize::MAX),
    ("max", Function::Max, 2..=usize::MAX),
    ("floor", Function::Floor, 1..=1),
    ("ceil", Function::Ceil, 1..=1),
    ("abs", Function::Abs, 1..=1),
    ("sqrt", Function::Sqrt, 1..=1),
    ("exp", Function::Exp, 1..=1),
    ("ln", Function::Ln, 1..=1),
    ("if", Function::If, 3..=3),
];

type Parsed = Result<Expression, String>;

/// What the words in an expression mean where it stands.
pub(in crate::model) trait Names {
    fn time_unit(&self) -> TimeUnit;
    fn value(&mut self, name: &str) -> Parsed;
    /// `jobs(station)`.
    fn jobs(&mut self, station: &str) -> Parsed;
}

pub(in crate::model) fn parse(text: &str, names: &mut impl Names) -> Parsed {
    let mut parser = Parser { rest: text.trim(), names, depth: 0, operators: 0 };
    let expression = parser.binary(0)?;
    if parser.rest.is_empty() { Ok(expression) } else { Err(parser.expected("an operator")) }
}

struct Parser<'a, N> {
    /// What is still to read; it never starts with a space.
    rest: &'a str,
    names: &'a mut N,
    depth: usize,
    operators: usize,
}

impl<'a, N: Names> Parser<'a, N> {
    fn binary(&mut self, level: usize) -> Parsed {
        let Some(operators) = LEVELS.get(level) else { return self.signed() };
        let mut left = self.binary(level + 1)?;
        while let Some(&(_, function)) = operators.iter().find(|(symbol, _)| self.eat(symbol)) {
            self.operators += 1;
            if self.operators > MOST_OPERATORS {
                return Err(format!("an expression has at most {MOST_OPERATORS} operators"));
            }
            left = Expression::apply(function, vec![left, self.binary(level + 1)?]);
            if level == 0 && self.rest.starts_with(['<', '>', '=', '!']) {
                return Err("comparisons do not chain; write (a < b) * (b < c)".to_owned());
            }
        }
        Ok(left)
    }

    /// A power binds tighter than a sign on its left: `-2^2` is -4.
    fn signed(&mut self) -> Parsed {
        self.depth += 1;
        if self.depth > MOST_DEPTH {
            return Err(format!("an expression nests at most {MOST_DEPTH} deep"));
        }
        let expression = if self.eat("-") {
            Expression::apply(Function::Subtract, vec![Expression::Number(0.0), self.signed()?])
        } else if self.eat("+") {
            self.signed()?
        } else {
            let base = self.operand()?;
            if self.eat("^") {
                Expression::apply(Function::Power, vec![base, self.signed()?])
            } else {
                base
            }
        };
        self.depth -= 1;
        Ok(expression)
    }

    fn operand(&mut self) -> Parsed {
        if self.eat("(") {
            let inner = self.binary(0)?;
            return self.close().map(|()| inner);
        }
        if self.rest.starts_with(|c: char| c.is_ascii_digit() || c == '.') {
            return self.number();
        }
        match self.word() {
            "" => Err(self.expected("a number, a name or `(`")),
            name if self.eat("(") => self.call(name),
            name => self.names.value(name),
        }
    }

    fn number(&mut self) -> Parsed {
        let digits = |text: &str| {
            text.len() - text.trim_start_matches(|c: char| c.is_ascii_digit() || c == '.').len()
        };
        let mut length = digits(self.rest);
        if let Some(exponent) = self.rest[length..].strip_prefix(['e', 'E']) {
            let unsigned = exponent.strip_prefix(['+', '-']).unwrap_or(exponent);
            if digits(unsigned) > 0 {
                length = self.rest.len() - unsigned.len() + digits(unsigned);
            }
        }
        let text = self.take(length);
        let amount = text.parse().map_err(|_| format!("`{text}` is not a number"))?;
        Ok(Expression::Number(match self.word() {
            "" => amount,
            unit => TimeUnit::parse(unit)?.convert(amount, self.names.time_unit()),
        }))
    }

    fn call(&mut self, name: &str) -> Parsed {
        if name.eq_ignore_ascii_case("jobs") {
            // A station's name may hold spaces or operators, so it runs to the bracket.
            let station = self.take(self.rest.find(')').unwrap_or(self.rest.len()));
            self.close()?;
            return self.names.jobs(station.trim().trim_matches(['"', '\'']));
        }
        let (_, function, count) =
            FUNCTIONS.into_iter().find(|(known, ..)| known.eq_ignore_ascii_case(name)).ok_or_else(
                || unknown("function", name, FUNCTIONS.iter().map(|f| f.0).chain(["jobs"])),
            )?;
        let mut arguments = vec![self.binary(0)?];
        while self.eat(",") {
            arguments.push(self.binary(0)?);
        }
        self.close()?;
        if !count.contains(&arguments.len()) {
            let more = if count.end() > count.start() { " or more" } else { "" };
            return Err(format!(
                "`{name}` takes {}{more} argument(s), not {}",
                count.start(),
                arguments.len()
            ));
        }
        Ok(Expression::apply(function, arguments))
    }

    fn word(&mut self) -> &'a str {
        let end = self.rest.find(|c: char| !c.is_alphanumeric() && c != '_');
        self.take(end.unwrap_or(self.rest.len()))
    }

    fn close(&mut self) -> Result<(), String> {
        if self.eat(")") { Ok(()) } else { Err(self.expected("`)`")) }
    }

    fn eat(&mut self, symbol: &str) -> bool {
        let found = self.rest.starts_with(symbol);
        if found {
            self.take(symbol.len());
        }
        found
    }

    fn take(&mut self, length: usize) -> &'a str {
        let (taken, rest) = self.rest.split_at(length);
        self.rest = rest.trim_start();
        taken
    }

    fn expected(&self, what: &str) -> String {
        match self.rest {
            "" => format!("expected {what} at the end of the expression"),
            rest => {
                format!("expected {what} before `{}`", rest.chars().take(20).collect::<String>())
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    struct Seconds;

    impl Names for Seconds {
        fn time_unit(&self) -> TimeUnit {
            TimeUnit::SECOND
        }
        fn value(&mut self, name: &str) -> Parsed {
            if name == "users" { Ok(Expression::Number(20.0)) } else { Err(name.to_owned()) }
        }
        fn jobs(&mut self, _: &str) -> Parsed {
            Ok(Expression::Variable(0))
        }
    }

    fn value(text: &str) -> f64 {
        parse(text, &mut Seconds).unwrap().evaluate(&|_| 4.0)
    }

    #[test]
    fn precedence_functions_and_units() {
        for (text, expected) in [
            ("1 + 2 * 3 - 4 / 8", 6.5),
            ("10 - 3 - 2", 5.0),
            ("-2^2", -4.0),
            ("2^3^2", 512.0),
            ("2^-1", 0.5),
            ("1 + 1 >= 2", 1.0),
            ("min(3, users, 2.5) + MAX(1, 2)", 4.5),
            ("floor(2.7) + ceil(2.1)", 5.0),
            ("if(jobs(web server) != 4, 1/0, users / jobs(x))", 5.0),
            ("28ms", 0.028),
            ("8.5min + 1 h", 4110.0),
            ("1.5e3 msec", 1.5),
        ] {
            assert_eq!(value(text), expected, "{text}");
        }
    }

    #[test]
    fn a_branch_not_taken_leaves_no_dependence_on_the_state() {
        assert_eq!(parse("if(users > 1, 1, jobs(x))", &mut Seconds), Ok(Expression::Number(1.0)));
    }

    #[test]
    fn nan_is_not_hidden() {
        for text in ["min(1, 0/0)", "max(0/0, 1)", "0/0 < 1", "if(0/0, 1, 2)", "1^(0/0)"] {
            assert!(value(text).is_nan(), "{text}");
        }
    }

    #[test]
    fn mistakes_are_named() {
        let (deep, long) = ("(".repeat(10_000), "jobs(x)+".repeat(10_000));
        for (text, cause) in [
            ("1 +", "at the end"),
            ("(1", "expected `)`"),
            ("1,5", "before `,5`"),
            ("5 parsecs", "unknown time unit"),
            ("5m", "unknown time unit"),
            ("flor(1)", "did you mean `floor`"),
            ("if(1, 2)", "takes 3"),
            ("1 < 2 < 3", "do not chain"),
            (&deep, "nests at most"),
            (&long, "at most 1000 operators"),
        ] {
            let message = parse(text, &mut Seconds).unwrap_err();
            assert!(message.contains(cause), "{message}");
        }
    }
}
