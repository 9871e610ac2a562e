//! Interval arithmetic: bounds on an expression, from bounds on its variables.

use super::{Expression, Function};
use crate::model::schedule::Schedule;

/// The least and the greatest of some values.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(in crate::model) struct Bounds {
    pub low: f64,
    pub high: f64,
}

impl Bounds {
    const UNKNOWN: Bounds = Bounds { low: f64::NEG_INFINITY, high: f64::INFINITY };

    pub fn exactly(value: f64) -> Bounds {
        Bounds::around([value])
    }

    pub fn hull(self, other: Bounds) -> Bounds {
        Bounds { low: self.low.min(other.low), high: self.high.max(other.high) }
    }

    fn around<const N: usize>(values: [f64; N]) -> Bounds {
        if values.iter().any(|value| value.is_nan()) {
            return Bounds::UNKNOWN;
        }
        let each = values.map(|value| Bounds { low: value, high: value });
        each.into_iter().reduce(Bounds::hull).unwrap_or(Bounds::UNKNOWN)
    }

    fn holds_zero(self) -> bool {
        self.low <= 0.0 && 0.0 <= self.high
    }

    fn is_exact(self) -> bool {
        self.low == self.high
    }
}

impl Expression {
    /// Bounds that hold whatever values the variables take within theirs, at any time. They may be
    /// loose where a variable occurs twice.
    pub(in crate::model) fn bounds(&self, variable: &impl Fn(usize) -> Bounds) -> Bounds {
        self.bounds_with(variable, &|schedule| {
            let values = schedule.values.iter().map(|&value| Bounds::exactly(value));
            values.reduce(Bounds::hull).unwrap_or(Bounds::UNKNOWN)
        })
    }

    /// As `bounds`, with given bounds on each schedule.
    pub(in crate::model) fn bounds_with(
        &self,
        variable: &impl Fn(usize) -> Bounds,
        scheduled: &impl Fn(&Schedule) -> Bounds,
    ) -> Bounds {
        let (function, arguments) = match self {
            Expression::Number(value) => return Bounds::exactly(*value),
            Expression::Variable(index) => return variable(*index),
            Expression::Scheduled(schedule) => return scheduled(schedule),
            Expression::Apply(function, arguments) => (*function, arguments),
        };
        let of = |index: usize| arguments[index].bounds_with(variable, scheduled);
        let first = of(0);
        let ends = |function: fn(f64) -> f64| Bounds::around([first.low, first.high].map(function));
        match function {
            Function::If if !first.holds_zero() => of(1),
            Function::If if first.is_exact() => of(2),
            Function::If => of(1).hull(of(2)),
            Function::Floor => ends(f64::floor),
            Function::Ceil => ends(f64::ceil),
            Function::Abs if first.holds_zero() => ends(f64::abs).hull(Bounds::exactly(0.0)),
            Function::Abs => ends(f64::abs),
            Function::Sqrt => ends(f64::sqrt),
            Function::Exp => ends(f64::exp),
            Function::Ln => ends(f64::ln),
            _ => (1..arguments.len()).fold(first, |left, right| combine(function, left, of(right))),
        }
    }
}

fn combine(function: Function, left: Bounds, right: Bounds) -> Bounds {
    let at = |left, right| super::combine(function, left, right);
    let overlap = left.low <= right.high && right.low <= left.high;
    match function {
        _ if left.is_exact() && right.is_exact() => Bounds::exactly(at(left.low, right.low)),
        Function::Equal | Function::NotEqual if overlap => Bounds { low: 0.0, high: 1.0 },
        Function::Divide if right.holds_zero() => Bounds::UNKNOWN,
        Function::Power if left.low < 0.0 => Bounds::UNKNOWN,
        // What is left is monotonic in each argument, so its extremes are at the corners.
        _ => Bounds::around([
            at(left.low, right.low),
            at(left.low, right.high),
            at(left.high, right.low),
            at(left.high, right.high),
        ]),
    }
}
