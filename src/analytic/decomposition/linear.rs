//! Sparse equations `x = b + A x` over the steps of a network, by eliminating one step at a time.

use std::collections::BTreeMap;

use crate::analytic::time_grid::Transform;

/// What a path through the network carries: a probability, or the transform of a time.
pub(super) trait Weight: Clone {
    /// Of either path.
    fn plus(self, other: &Self) -> Self;
    /// Of one path and then the other.
    fn times(self, other: &Self) -> Self;
    /// Of this path, after any number of turns round a loop.
    fn after_loops(self, turn: &Self) -> Self;
}

impl Weight for f64 {
    fn plus(self, other: &f64) -> f64 {
        self + other
    }

    fn times(self, other: &f64) -> f64 {
        self * other
    }

    fn after_loops(self, turn: &f64) -> f64 {
        self / (1.0 - turn)
    }
}

impl Weight for Transform {
    fn plus(self, other: &Self) -> Self {
        self.combined(other, |own, other| own + other)
    }

    fn times(self, other: &Self) -> Self {
        self.combined(other, |own, other| own * other)
    }

    fn after_loops(self, turn: &Self) -> Self {
        self.combined(turn, |own, turn| own / (1.0 - turn))
    }
}

/// `x[i] = constant + Σ weight × x[j]`.
pub(super) struct Equation<W> {
    pub constant: W,
    pub terms: Vec<(usize, W)>,
}

pub(super) fn solve<W: Weight>(equations: Vec<Equation<W>>) -> Vec<W> {
    // A hub goes last, or its elimination would link all its neighbours with each other.
    let mut links: Vec<usize> = equations.iter().map(|equation| equation.terms.len()).collect();
    equations.iter().flat_map(|equation| &equation.terms).for_each(|term| links[term.0] += 1);
    let mut equations: Vec<_> = equations.into_iter().enumerate().collect();
    equations.sort_by_key(|equation| links[equation.0]);
    let mut ranks = vec![0; equations.len()];
    equations.iter().enumerate().for_each(|(rank, equation)| ranks[equation.0] = rank);
    let mut reduced: Vec<Equation<W>> = Vec::new();
    for (rank, (_, Equation { mut constant, terms })) in equations.into_iter().enumerate() {
        let mut row = BTreeMap::new();
        terms.into_iter().for_each(|(other, weight)| add(&mut row, ranks[other], weight));
        while let Some(entry) = row.first_entry().filter(|entry| *entry.key() < rank) {
            let (earlier, weight) = entry.remove_entry();
            constant = weight.clone().times(&reduced[earlier].constant).plus(&constant);
            for (later, onward) in &reduced[earlier].terms {
                add(&mut row, *later, weight.clone().times(onward));
            }
        }
        let turn = row.remove(&rank);
        let looped = |weight: W| turn.iter().fold(weight, W::after_loops);
        let terms = row.into_iter().map(|(later, weight)| (later, looped(weight))).collect();
        reduced.push(Equation { constant: looped(constant), terms });
    }
    for rank in (0..reduced.len()).rev() {
        for (later, weight) in std::mem::take(&mut reduced[rank].terms) {
            let through = weight.times(&reduced[later].constant);
            reduced[rank].constant = through.plus(&reduced[rank].constant);
        }
    }
    ranks.into_iter().map(|rank| reduced[rank].constant.clone()).collect()
}

fn add<W: Weight>(row: &mut BTreeMap<usize, W>, column: usize, weight: W) {
    let sum = row.get(&column).into_iter().fold(weight, W::plus);
    row.insert(column, sum);
}
