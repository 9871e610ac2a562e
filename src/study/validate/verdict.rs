//! What an analytic value and a simulated interval say of each other.

use crate::stats::Interval;

/// An interval whose relative half-width is above this is too wide to have shown a fault.
pub(crate) const RESOLUTION: f64 = 0.05;
/// Fewer visits or cycles than this support no verdict.
const LEAST_OBSERVATIONS: u64 = 100;

/// The kinds of comparison.
#[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub enum Check {
    /// An exact method against the simulation of the model.
    Exact,
    /// An approximation against the simulation of the simplified model that it solves exactly.
    Solver,
    /// An approximation against the simulation of the model.
    Approximation,
}

/// From the best news to the worst.
#[derive(
    Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, serde::Serialize, serde::Deserialize,
)]
#[non_exhaustive]
pub enum Verdict {
    /// A value that should be exact is inside a narrow interval.
    Agree,
    /// An approximation's error is within the tolerance.
    Within,
    /// The simulation cannot tell.
    Inconclusive,
    /// An approximation's error is beyond the tolerance: a limit of the theory.
    Outside,
    /// A value that should be exact is outside the interval: a fault.
    Disagree,
}

impl Check {
    /// As the output spells it.
    pub fn name(self) -> &'static str {
        match self {
            Check::Exact => "exact",
            Check::Solver => "solver",
            Check::Approximation => "approximation",
        }
    }
}

impl Verdict {
    /// Whether it fails a validation, which is `strict` if the user set the tolerance.
    pub(crate) fn fails(self, strict: bool) -> bool {
        self == Verdict::Disagree || (strict && self == Verdict::Outside)
    }

    /// As the output spells it.
    pub fn name(self) -> &'static str {
        match self {
            Verdict::Agree => "agree",
            Verdict::Within => "within",
            Verdict::Inconclusive => "inconclusive",
            Verdict::Outside => "outside",
            Verdict::Disagree => "disagree",
        }
    }
}

pub(super) fn judge(
    check: Check,
    analytic: f64,
    simulated: f64,
    interval: Option<Interval>,
    observations: u64,
    tolerance: f64,
) -> Verdict {
    let approximate = check == Check::Approximation;
    // What theory says cannot happen did not.
    if analytic == 0.0 && simulated == 0.0 {
        return if approximate { Verdict::Within } else { Verdict::Agree };
    }
    let Some(interval @ Interval { low, high }) =
        interval.filter(|_| observations >= LEAST_OBSERVATIONS)
    else {
        return Verdict::Inconclusive;
    };
    let (least, most) = (1.0 - tolerance, 1.0 + tolerance);
    match approximate {
        // The error is analytic / true - 1, for some true value in the interval.
        true if analytic >= least * high && analytic <= most * low => Verdict::Within,
        true if analytic < least * low || analytic > most * high => Verdict::Outside,
        false if analytic < low || analytic > high => Verdict::Disagree,
        false if interval.half_width() <= RESOLUTION * simulated => Verdict::Agree,
        _ => Verdict::Inconclusive,
    }
}

#[cfg(test)]
mod tests {
    use super::{Verdict::*, *};

    fn verdict(check: Check, analytic: f64, half_width: f64) -> Verdict {
        judge(
            check,
            analytic,
            100.0,
            Some(Interval { low: 100.0 - half_width, high: 100.0 + half_width }),
            1000,
            0.05,
        )
    }

    #[test]
    fn an_exact_value_agrees_only_inside_a_narrow_interval() {
        for check in [Check::Exact, Check::Solver] {
            let verdicts = [
                (98.0, 2.0),
                (102.0, 2.0),
                (97.9, 2.0),
                (102.1, 2.0),
                (100.0, 5.0),
                (100.0, 5.1),
                (120.0, 10.0),
            ];
            let expected = [Agree, Agree, Disagree, Disagree, Agree, Inconclusive, Disagree];
            assert_eq!(
                verdicts.map(|(analytic, half_width)| verdict(check, analytic, half_width)),
                expected
            );
        }
    }

    #[test]
    fn an_approximation_is_judged_by_the_whole_interval_of_its_error() {
        // With the truth in 98 to 102: surely within from 96.9 to 102.9, surely not beyond 93.1 and 107.1.
        let verdicts = [93.0, 93.2, 96.8, 97.0, 102.8, 103.0, 107.0, 107.2]
            .map(|analytic| verdict(Check::Approximation, analytic, 2.0));
        assert_eq!(
            verdicts,
            [
                Outside,
                Inconclusive,
                Inconclusive,
                Within,
                Within,
                Inconclusive,
                Inconclusive,
                Outside
            ]
        );
    }

    #[test]
    fn little_evidence_is_no_verdict() {
        let nothing = Some(Interval { low: 0.0, high: 0.0 });
        assert_eq!(judge(Check::Exact, 1e-9, 0.0, nothing, 0, 0.05), Inconclusive);
        assert_eq!(judge(Check::Exact, 0.0, 0.0, nothing, 0, 0.05), Agree);
        assert_eq!(judge(Check::Exact, 1.0, 1.0, None, 1000, 0.05), Inconclusive);
        assert_eq!(
            judge(Check::Exact, 0.3, 0.0, Some(Interval { low: 0.0, high: 1e-4 }), 1000, 0.05),
            Disagree
        );
    }

    #[test]
    fn an_approximation_fails_a_run_only_under_a_tolerance_that_was_set() {
        let failing = |strict| {
            [Agree, Within, Inconclusive, Outside, Disagree].map(|verdict| verdict.fails(strict))
        };
        assert_eq!(failing(false), [false, false, false, false, true]);
        assert_eq!(failing(true), [false, false, false, true, true]);
    }
}
