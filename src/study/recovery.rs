//! The peak of the jobs over time, and when they are back to normal.

use super::{answer::Answer, estimates::Span};
use crate::metric::{Key, Metric};

/// The jobs are normal again when so little of the peak's excess is left.
const LEFT_OVER: f64 = 0.05;
/// Or when they are so near to the normal level, whatever the peak was.
const NEAR: f64 = 0.1;
/// A smaller rise above the normal level is no peak.
const NOTABLE: f64 = 0.25;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Peak {
    /// The system's mean over the interval in which it is highest.
    pub jobs: f64,
    pub span: Span,
    pub recovery: Recovery,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Recovery {
    /// The jobs never leave their normal level.
    Unneeded,
    /// From this time on, they stay near that level.
    At { time: f64, normal: f64 },
    /// They are still above it, or still falling, when the horizon ends.
    NotYet,
}

impl Peak {
    /// `None` unless the answer has several intervals of time.
    pub fn of(answer: &Answer) -> Option<Peak> {
        let rows = answer.rows_of(Key::system(Metric::Jobs));
        Peak::among(&rows.filter_map(|row| Some((row.span?, row.value))).collect::<Vec<_>>())
    }

    fn among(levels: &[(Span, f64)]) -> Option<Peak> {
        let [.., (_, last_but_one), (_, last)] = *levels else { return None };
        let highest =
            |most: usize, next: usize| if levels[next].1 > levels[most].1 { next } else { most };
        let top = (0..levels.len()).reduce(highest)?;
        let (span, jobs) = levels[top];
        // A system that stays down has its peak anywhere on the plateau, so look before the rise.
        let rise = levels.iter().position(|level| level.1 > jobs / 2.0).filter(|&rise| rise > 0);
        // Those intervals include a start from empty and the climb, so take a low one.
        let mut before: Vec<f64> =
            levels[..rise.unwrap_or(top)].iter().map(|level| level.1).collect();
        before.sort_by(f64::total_cmp);
        // A backlog that is there from the start drains to wherever it settles.
        let has_settled = (last - last_but_one).abs() <= NEAR * last.max(LEFT_OVER * jobs);
        let recovery = match before.get(before.len() / 4).copied().or(has_settled.then_some(last)) {
            None => Recovery::NotYet,
            Some(normal) if jobs <= (1.0 + NOTABLE) * normal => Recovery::Unneeded,
            Some(normal) => {
                let most = normal + (NEAR * normal).max(LEFT_OVER * (jobs - normal));
                let calm = levels.iter().rev().take_while(|level| level.1 <= most).last();
                calm.map_or(Recovery::NotYet, |&((time, _), _)| Recovery::At { time, normal })
            }
        };
        Some(Peak { jobs, span, recovery })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn recovery(levels: &[f64]) -> Recovery {
        let spans = (0..).map(|start| (f64::from(start), f64::from(start + 1)));
        Peak::among(&spans.zip(levels.iter().copied()).collect::<Vec<_>>()).unwrap().recovery
    }

    #[test]
    fn the_jobs_are_normal_once_they_stay_near_their_earlier_level() {
        assert_eq!(recovery(&[5.0, 209.0, 145.0, 5.3]), Recovery::At { time: 3.0, normal: 5.0 });
        assert_eq!(recovery(&[5.0, 90.0, 6.0, 40.0, 6.0]), Recovery::At { time: 4.0, normal: 5.0 });
        assert_eq!(recovery(&[5.0, 209.0, 180.0, 150.0]), Recovery::NotYet);
        assert_eq!(recovery(&[4.0, 194.0, 210.0, 209.0, 211.0, 208.0]), Recovery::NotYet);
        assert_eq!(recovery(&[5.0, 5.2, 5.1]), Recovery::Unneeded);
    }

    #[test]
    fn a_backlog_is_drained_once_it_has_settled() {
        assert_eq!(
            recovery(&[90.0, 50.0, 10.0, 2.1, 2.0]),
            Recovery::At { time: 3.0, normal: 2.0 }
        );
        assert_eq!(recovery(&[90.0, 70.0, 50.0]), Recovery::NotYet);
    }
}
