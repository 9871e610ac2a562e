//! A distribution of a time, as values with their probabilities. These may sum to less than 1.

use crate::{
    analytic::{
        linear::{Moments, Weight},
        time_grid::Grid,
    },
    model::Distribution,
};

pub(super) type Atoms = Vec<(f64, f64)>;

/// How many are kept where their number would multiply.
const FEW: usize = 48;
/// Each grid of a table is this many times as long as the last.
const GROWTH: f64 = 8.0;

pub(super) fn total(atoms: &[(f64, f64)]) -> f64 {
    atoms.iter().map(|atom| atom.1).sum()
}

pub(super) fn longest(atoms: &[(f64, f64)]) -> f64 {
    atoms.iter().map(|atom| atom.0).fold(0.0, f64::max)
}

pub(super) fn moments(atoms: &[(f64, f64)]) -> Moments {
    let each = atoms.iter().map(|&(time, mass)| Moments::of(time, 0.0).scaled(mass));
    each.fold(Moments::default(), |sum, own| sum.plus(&own))
}

pub(super) fn of(time: &Distribution) -> Atoms {
    match time {
        Distribution::Constant(value) => vec![(*value, 1.0)],
        Distribution::Discrete(atoms) => fewer(atoms.to_vec()),
        _ => {
            let reach = time
                .maximum()
                .min(time.mean() + 10.0 * time.variance().sqrt().min(10.0 * time.mean()));
            let grid = Grid::up_to(reach, 256);
            let mut atoms: Atoms =
                (0..).map(|at| f64::from(at) * grid.step).zip(grid.masses(time, 1.0)).collect();
            atoms.push((reach, 1.0 - total(&atoms)));
            fewer(atoms)
        }
    }
}

/// With the same mass and mean, at values that are closer together where they are small.
pub(super) fn fewer(mut atoms: Atoms) -> Atoms {
    atoms.retain(|atom| atom.1.abs() > 1e-14);
    let longest = longest(&atoms);
    let value = |point: usize| longest * (point as f64 / FEW as f64).powi(2);
    if atoms.len() <= FEW + 1 {
        return atoms;
    } else if longest == 0.0 {
        return vec![(0.0, total(&atoms))];
    }
    let mut kept: Atoms = (0..=FEW).map(|point| (value(point), 0.0)).collect();
    for (time, mass) in atoms {
        let below = ((FEW as f64 * (time / longest).sqrt()) as usize).min(FEW - 1);
        let share = (time - value(below)) / (value(below + 1) - value(below));
        kept[below].1 += mass * (1.0 - share);
        kept[below + 1].1 += mass * share;
    }
    kept
}

/// The earlier of two independent times, each of which never comes with the probability that it lacks.
pub(super) fn earlier(one: &[(f64, f64)], other: &[(f64, f64)]) -> Atoms {
    let first = |own: &[(f64, f64)], rival: &[(f64, f64)], wins_ties: bool| -> Atoms {
        let beaten = |time: f64| -> f64 {
            rival.iter().filter(|at| at.0 < time || at.0 == time && !wins_ties).map(|at| at.1).sum()
        };
        own.iter().map(|&(time, mass)| (time, mass * (1.0 - beaten(time)))).collect()
    };
    fewer([first(one, other, true), first(other, one, false)].concat())
}

/// How to cut up time, for a table of the times at which something ends.
pub(super) struct Table {
    /// The first grid is some times this long.
    pub typical: f64,
    /// A time by which it has surely ended, or infinity.
    pub limit: f64,
    pub points: usize,
    /// The probability that may be left over.
    pub tolerance: f64,
}

impl Table {
    /// `by` gives some running sums on a grid, of which the first two add up to the chance of an end.
    /// They are read from ever longer grids, until that is all but sure.
    pub fn atoms(&self, by: &dyn Fn(Grid) -> Vec<Vec<f64>>) -> Vec<Atoms> {
        const MOST_GRIDS: usize = 7;
        // Further along a grid, the rounding in its transforms shows.
        let used = self.points * 3 / 4;
        let mut reach = 6.0 * self.typical;
        if self.limit < 1e4 * reach {
            reach =
                1.02 * self.limit / GROWTH.powf((self.limit / reach).log(GROWTH).round().max(0.0));
        }
        let (mut all, mut sums) = (Vec::<Atoms>::new(), Vec::new());
        for round in 0..MOST_GRIDS {
            let grid = Grid { step: reach / used as f64, points: self.points };
            let (found, first) = (by(grid), if round == 0 { 0 } else { used / GROWTH as usize });
            all.resize(found.len(), Vec::new());
            sums.resize(found.len(), 0.0);
            for ((atoms, sum), found) in all.iter_mut().zip(&mut sums).zip(found) {
                for (point, &own) in found.iter().enumerate().take(used).skip(first) {
                    if f64::abs(own - *sum) > 1e-13 {
                        atoms.push((point as f64 * grid.step, own - std::mem::replace(sum, own)));
                    }
                }
            }
            if sums[0] + sums[1] > 1.0 - self.tolerance || round + 1 == MOST_GRIDS {
                break;
            }
            reach *= GROWTH;
        }
        all[usize::from(sums[1] > sums[0])].push((reach, 1.0 - sums[0] - sums[1]));
        all
    }
}
