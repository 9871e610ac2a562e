//! The time that one job takes to finish, as the time to absorption in a Markov chain, and the
//! percentiles and shares that follow from the distribution of a time.

use statrs::distribution::{Discrete, Poisson};

use crate::{
    error::Result,
    metric::{Extras, Key, Metric, Scope, Values},
    numeric::bisect,
    progress::Progress,
};

/// The states that a job passes through before it finishes or gives up.
#[derive(Default)]
pub(super) struct AbsorbingChain {
    /// From, to, and the rate.
    moves: Vec<(u32, u32, f64)>,
    /// By state, the rate of finishing.
    finishing: Vec<f64>,
    /// By state, the rate of all that can happen.
    leaving: Vec<f64>,
}

/// When jobs finish, counted in the steps of a Poisson clock (Jensen's uniformization).
#[derive(Clone)]
pub(super) struct Passage {
    clock_rate: f64,
    /// The weight of the jobs that have finished after 0, 1 and so on steps.
    finished: Vec<f64>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Span {
    Wait,
    Response,
}

/// The distribution of a time, as weights of jobs. Any unit of weight will do.
pub(super) struct Times<F: Fn(f64) -> f64> {
    /// All who came, those that never finish included.
    pub came: f64,
    pub finished: f64,
    /// Those that have finished by a time.
    pub finished_by: F,
    /// Where the search for a percentile starts; above 0.
    pub typical: f64,
}

impl AbsorbingChain {
    pub fn states(&self) -> usize {
        self.leaving.len()
    }

    /// Adds the next state.
    pub fn push(&mut self, moves: impl IntoIterator<Item = (usize, f64)>, finish: f64, quit: f64) {
        let (from, first) = (self.states(), self.moves.len());
        let onward = moves.into_iter().filter(|&(to, _)| to != from);
        self.moves.extend(onward.map(|(to, rate)| (from as u32, to as u32, rate)));
        self.leaving.push(finish + quit + self.moves[first..].iter().map(|one| one.2).sum::<f64>());
        self.finishing.push(finish);
    }

    /// By state, the probability of finishing. `None` if that takes too long to find.
    pub fn chances_of_finishing(&self, progress: &Progress) -> Result<Option<Vec<f64>>> {
        const MOST_WORK: usize = 1_000_000_000;
        // Two bounds close in: the chances of having finished, and of not having quit.
        let mut bounds = vec![[0.0, 1.0]; self.states()];
        for _ in 0..MOST_WORK / (self.moves.len() + 3 * self.states() + 1) {
            progress.check()?;
            let mut moves = self.moves.iter().rev().peekable();
            for state in (0..self.states()).rev() {
                let mut sums = [self.finishing[state]; 2];
                while let Some(&(_, to, rate)) = moves.next_if(|one| one.0 as usize == state) {
                    sums = [0, 1].map(|side| sums[side] + rate * bounds[to as usize][side]);
                }
                bounds[state] = sums.map(|sum| sum / self.leaving[state].max(f64::MIN_POSITIVE));
            }
            if bounds.iter().all(|[low, high]| high - low < 1e-12) {
                return Ok(Some(bounds.into_iter().map(|bounds| bounds[0]).collect()));
            }
        }
        Ok(None)
    }

    /// Makes the time stop in each state that has a chance given, with which the job then finishes.
    pub fn stop_in(&mut self, chances: &[Option<f64>]) {
        self.moves.retain(|&(from, to, rate)| {
            self.finishing[from as usize] += rate * chances[to as usize].unwrap_or(0.0);
            chances[from as usize].is_none() && chances[to as usize].is_none()
        });
        for state in (0..chances.len()).filter(|&state| chances[state].is_some()) {
            (self.finishing[state], self.leaving[state]) = (0.0, 0.0);
        }
    }

    /// For jobs with these weights of starting in each state, and of finishing `at_once`. `None` if
    /// that takes too long, as it does when the rates are very far apart.
    pub fn passage(
        &self,
        mut present: Vec<f64>,
        at_once: f64,
        progress: &Progress,
    ) -> Result<Option<Passage>> {
        const MOST_WORK: usize = 2_000_000_000;
        const MOST_STEPS: usize = 5_000_000;
        const NEGLIGIBLE: f64 = 1e-13;
        present.resize(self.states(), 0.0);
        let clock_rate = self.leaving.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
        let (mut finished, mut next) = (vec![at_once], present.clone());
        let least = NEGLIGIBLE * present.iter().sum::<f64>();
        for step in 0..MOST_STEPS.min(MOST_WORK / (self.moves.len() + 3 * self.states() + 1)) {
            progress.check()?;
            if present.iter().sum::<f64>() <= least {
                return Ok(Some(Passage { clock_rate, finished }));
            }
            let mut finishing = 0.0;
            for (state, weight) in present.iter_mut().enumerate() {
                // Flushing tiny weights keeps the arithmetic off the slow subnormal numbers.
                *weight = if *weight > 1e-30 * least { *weight / clock_rate } else { 0.0 };
                next[state] = *weight * (clock_rate - self.leaving[state]);
                finishing += *weight * self.finishing[state];
            }
            for &(from, to, rate) in &self.moves {
                next[to as usize] += present[from as usize] * rate;
            }
            finished.push(finished[step] + finishing);
            std::mem::swap(&mut present, &mut next);
        }
        Ok(None)
    }
}

impl Passage {
    fn after(&self, steps: usize) -> f64 {
        self.finished[steps.min(self.finished.len() - 1)]
    }

    /// The jobs of two passages through one chain together.
    pub fn with(&self, other: &Passage) -> Passage {
        let steps = 0..self.finished.len().max(other.finished.len());
        let finished = steps.map(|step| self.after(step) + other.after(step)).collect();
        Passage { clock_rate: self.clock_rate, finished }
    }

    /// Of the jobs that finish, if any do.
    pub fn mean(&self) -> Option<f64> {
        let all = self.after(usize::MAX);
        let steps: f64 = self.finished.iter().map(|finished| all - finished).sum();
        (all > 0.0).then(|| steps / all / self.clock_rate)
    }

    pub fn times(&self, came: f64) -> Times<impl Fn(f64) -> f64> {
        let finished = self.after(usize::MAX);
        let finished_by = move |time: f64| {
            let mean = self.clock_rate * time;
            let Ok(steps) = Poisson::new(mean) else { return self.after(0) };
            let reach = 10.0 * mean.sqrt() + 40.0;
            let likely = (mean - reach) as usize..self.finished.len().min((mean + reach) as usize);
            let left = likely.map(|step| steps.pmf(step as u64) * (finished - self.after(step)));
            finished - left.sum::<f64>()
        };
        Times { came, finished, finished_by, typical: 1.0 / self.clock_rate }
    }
}

impl<F: Fn(f64) -> f64> Times<F> {
    /// The least time by which this fraction of those that finish have done so.
    pub fn percentile(&self, fraction: f64) -> f64 {
        let is_below = |time| (self.finished_by)(time) < fraction * self.finished;
        if !is_below(0.0) {
            return 0.0;
        }
        let mut most = self.typical;
        while is_below(most) && most < 1e30 * self.typical {
            most *= 2.0;
        }
        bisect((0.0, most), f64::EPSILON, is_below)
    }

    /// Adds the percentiles and the share within a time that were asked for, to each of the rows.
    pub fn add_to(
        &self,
        values: &mut Values,
        rows: &[(Scope, Option<usize>)],
        span: Span,
        extras: &Extras,
    ) {
        let (percentile, within): (fn(_) -> Metric, _) = match span {
            Span::Wait => (Metric::WaitPercentile, Metric::WaitWithin),
            Span::Response => (Metric::ResponsePercentile, Metric::ResponseWithin),
        };
        let percentiles = extras.percentiles.iter().filter(|_| self.finished > 0.0);
        let percentiles =
            percentiles.map(|&one| (percentile(one), self.percentile(one.fraction())));
        let share = extras.within.filter(|_| self.came > 0.0);
        let share = share.map(|time| (within, (self.finished_by)(time) / self.came));
        for (metric, value) in percentiles.chain(share) {
            let keys = rows.iter().map(|&(scope, class)| Key { scope, class, metric });
            values.extend(keys.map(|key| (key, value)));
        }
    }
}
