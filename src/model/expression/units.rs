//! Whether a value is a time, a rate or a pure number, and how that passes through arithmetic.

use std::fmt;

use super::{Expression, Function};
use crate::metric::Dimension;

/// The power of time in a value: 1 for a time, -1 for a rate, 0 for a pure number.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(in crate::model) struct Power(f64);

/// An expression and its dimension.
#[derive(Debug, Clone, PartialEq)]
pub(in crate::model) struct Term {
    pub expression: Expression,
    /// `None` for a bare number, which has whatever dimension its place calls for.
    pub power: Option<Power>,
    /// Whether it is written as `20/s` or `5%`, which leaves no doubt about its dimension. In other
    /// arithmetic, a bare number may stand for a time or a rate.
    pub is_explicit: bool,
}

impl Power {
    pub const TIME: Power = Power(1.0);
    pub const RATE: Power = Power(-1.0);
    pub const NUMBER: Power = Power(0.0);

    /// Rounded, so that the cube of a cube root is whole again.
    fn new(power: f64) -> Power {
        Power(if (power - power.round()).abs() < 1e-9 { power.round() } else { power })
    }

    pub fn of(dimension: Dimension) -> Power {
        match dimension {
            Dimension::Time => Power::TIME,
            Dimension::Rate => Power::RATE,
            Dimension::Number | Dimension::Fraction => Power::NUMBER,
        }
    }
}

impl fmt::Display for Power {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Power::TIME => formatter.write_str("a time"),
            Power::RATE => formatter.write_str("a rate"),
            Power::NUMBER => formatter.write_str("a pure number"),
            Power(power) => write!(formatter, "a time to the power {power}"),
        }
    }
}

impl Term {
    pub fn bare(expression: Expression) -> Term {
        Term { expression, power: None, is_explicit: false }
    }

    pub fn time(amount: f64) -> Term {
        Term { power: Some(Power::TIME), ..Term::bare(Expression::Number(amount)) }
    }

    /// Builds a call. If the dimensions of its arguments clash, the result is bare, and comes with
    /// a description of the clash.
    pub(super) fn apply(function: Function, arguments: Vec<Term>) -> (Term, Option<String>) {
        let (power, clash) = match power_of(function, &arguments) {
            Ok(power) => (power, None),
            Err(clash) => (None, Some(clash)),
        };
        let arguments = arguments.into_iter().map(|argument| argument.expression).collect();
        let expression = Expression::apply(function, arguments);
        (Term { expression, power, is_explicit: false }, clash)
    }
}

fn power_of(function: Function, arguments: &[Term]) -> Result<Option<Power>, String> {
    let first = arguments[0].power;
    let raised = |exponent: f64| first.map(|base| Power::new(base.0 * exponent));
    Ok(match function {
        Function::Add | Function::Subtract => common(arguments, "adds or subtracts")?,
        Function::Min | Function::Max => common(arguments, "compares")?,
        Function::If => common(&arguments[1..], "chooses between").or_else(|clash| {
            // A condition that is known now may pick between, say, a rate and a gap.
            let condition = arguments[0].expression.constant().ok_or(clash);
            condition.map(|condition| arguments[if condition != 0.0 { 1 } else { 2 }].power)
        })?,
        Function::Less
        | Function::LessOrEqual
        | Function::Greater
        | Function::GreaterOrEqual
        | Function::Equal
        | Function::NotEqual => common(arguments, "compares").map(|_| None)?,
        Function::Multiply => product(first, arguments[1].power),
        Function::Divide => product(first, arguments[1].power.map(|divisor| Power(-divisor.0))),
        Function::Power => arguments[1].expression.constant().and_then(raised),
        Function::Sqrt => raised(0.5),
        Function::Floor | Function::Ceil | Function::Abs => first,
        // A lognormal's `mu` is the logarithm of a time, and `exp(mu)` is a time again.
        Function::Exp | Function::Ln => None,
    })
}

/// The dimension that the terms share. Bare numbers among them take it on.
fn common(terms: &[Term], verb: &str) -> Result<Option<Power>, String> {
    let mut powers = terms.iter().filter_map(|term| term.power);
    let Some(first) = powers.next() else { return Ok(None) };
    match powers.find(|&other| other != first) {
        Some(other) => Err(format!("this {verb} {first} and {other}")),
        None => Ok(Some(first)),
    }
}

fn product(one: Option<Power>, other: Option<Power>) -> Option<Power> {
    match (one, other) {
        (Some(one), Some(other)) => Some(Power::new(one.0 + other.0)),
        // A pure number times a bare one is bare, since the bare one may be a time or a rate.
        _ => one.or(other).filter(|&power| power != Power::NUMBER),
    }
}
