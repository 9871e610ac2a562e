//! Runs of times: independent draws, and the gaps of each kind of arrivals.

use rand::RngExt;

use super::{
    random::{self, Stream},
    sampler::{Sampler, exponential},
};
use crate::model::{Arrivals, ClassSchedule, Map, Varying};

/// What a run of times comes from.
#[derive(Clone, Copy)]
pub(super) enum Process<'p> {
    Independent(&'p Sampler),
    Modulated {
        rates: &'p [f64],
        durations: &'p [f64],
        phase: usize,
    },
    Markovian {
        map: &'p Map,
        phase: usize,
    },
    Trace {
        gaps: &'p [f64],
        next: usize,
        repeats: bool,
    },
    /// Poisson, at a rate that is at most `bound` from the last arrival until `end`.
    Scheduled {
        rate: &'p Varying,
        last: f64,
        end: f64,
        bound: f64,
    },
}

impl<'p> Process<'p> {
    /// `sampler` draws the gaps of a renewal process.
    pub fn of_arrivals(
        arrivals: &'p Arrivals,
        schedule: Option<&'p ClassSchedule>,
        sampler: &'p Sampler,
        stream: &mut Stream,
    ) -> Self {
        if let Some(ClassSchedule::Rate(rate)) = schedule {
            return Process::Scheduled { rate, last: 0.0, end: 0.0, bound: 0.0 };
        }
        match arrivals {
            Arrivals::Renewal(_) => Process::Independent(sampler),
            Arrivals::Modulated { rates, durations } => {
                let phase =
                    random::weighted(durations.iter().copied().enumerate(), stream).unwrap_or(0);
                Process::Modulated { rates, durations, phase }
            }
            Arrivals::Markovian(map) => {
                let phase = random::weighted(map.shares.iter().copied().enumerate(), stream);
                Process::Markovian { map, phase: phase.unwrap_or(0) }
            }
            Arrivals::Trace(gaps) => Process::Trace { gaps, next: 0, repeats: schedule.is_none() },
        }
    }

    pub fn fill(&mut self, times: &mut [f64], stream: &mut Stream) {
        match self {
            Process::Independent(sampler) => sampler.fill(times, stream),
            Process::Modulated { rates, durations, phase } => times.fill_with(|| {
                // The next arrival races the next change of phase.
                let mut gap = 0.0;
                loop {
                    let either = rates[*phase] + 1.0 / durations[*phase];
                    gap += exponential(stream) / either;
                    if stream.random::<f64>() * either < rates[*phase] {
                        return gap;
                    }
                    *phase = (*phase + 1) % rates.len();
                }
            }),
            Process::Markovian { map, phase } => times.fill_with(|| {
                let mut gap = 0.0;
                loop {
                    let (arriving, silent) = (&map.arriving[*phase], &map.silent[*phase]);
                    let rate: f64 = arriving.iter().chain(silent).map(|change| change.1).sum();
                    gap += exponential(stream) / rate;
                    let mut point = stream.random::<f64>() * rate;
                    if let Some(next) = random::below(arriving, &mut point) {
                        *phase = next;
                        return gap;
                    }
                    *phase = random::below(silent, &mut point).unwrap_or(*phase);
                }
            }),
            Process::Trace { gaps, next, repeats } => times.fill_with(|| {
                let gap = gaps.get(*next).copied().unwrap_or(f64::INFINITY);
                *next = if *repeats { (*next + 1) % gaps.len() } else { *next + 1 };
                gap
            }),
            Process::Scheduled { rate, last, end, bound } => {
                let has_ramps = rate.schedules().has_ramps();
                // Lewis and Shedler's thinning, begun afresh in each piece of the schedule.
                times.fill_with(|| {
                    let mut time = *last;
                    while time < f64::INFINITY {
                        time += exponential(stream) / *bound;
                        if time >= *end {
                            (time, *end) = (*end, next_piece(rate, *end));
                            *bound = rate.upper_bound(time, *end);
                        } else if !has_ramps || stream.random::<f64>() * *bound < rate.value(time) {
                            return time - std::mem::replace(last, time);
                        }
                    }
                    *last = time;
                    time
                });
            }
        }
    }
}

fn next_piece(rate: &Varying, time: f64) -> f64 {
    if time < f64::INFINITY { rate.schedules().next_change(time) } else { time }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sim::random::Seed;

    const DRAWS: usize = 200_000;

    #[test]
    fn a_source_that_is_on_and_off_has_hyperexponential_gaps() {
        // Kuczura's interrupted Poisson process, with rate 2 and phases of mean 1: the gaps' transform is
        // 2 (s + 1) / (s² + 4 s + 2), which has poles at -2 ± √2.
        has_the_gaps(Process::Modulated { rates: &[2.0, 0.0], durations: &[1.0, 1.0], phase: 0 });
        let (silent, arriving) =
            (vec![vec![(1, 1.0)], vec![(0, 1.0)]], vec![vec![(0, 2.0)], vec![]]);
        let map = Map { silent, arriving, shares: vec![0.5; 2] };
        has_the_gaps(Process::Markovian { map: &map, phase: 0 });
    }

    fn has_the_gaps(mut process: Process<'_>) {
        let mut gaps = vec![0.0; DRAWS];
        process.fill(&mut gaps, &mut Seed::new(1).stream());
        let exponential_function = |time: f64, mean: f64| 1.0 - (-time / mean).exp();
        gaps.sort_by(f64::total_cmp);
        let (fast, slow) = (2.0 + 2.0_f64.sqrt(), 2.0 - 2.0_f64.sqrt());
        for rank in (1..10).map(|tenth| tenth * DRAWS / 10) {
            let function = (exponential_function(gaps[rank], 1.0 / fast)
                + exponential_function(gaps[rank], 1.0 / slow))
                / 2.0;
            assert!((function - rank as f64 / DRAWS as f64).abs() * (DRAWS as f64).sqrt() < 2.23);
        }
    }
}
