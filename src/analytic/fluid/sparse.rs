//! Solves many linear systems that have the same pattern of zeros, by LU without pivoting.

use std::collections::BTreeSet;

/// The multiplications in one factorization: some milliseconds.
const MOST_WORK: usize = 20_000_000;

pub(super) struct Matrix {
    /// The position of each unknown in the order of elimination.
    position: Vec<usize>,
    /// By position: the columns of each row that are ever filled, in order, with their values.
    rows: Vec<Vec<(usize, f64)>>,
    /// The index of the diagonal in each row.
    diagonals: Vec<usize>,
    work: Vec<f64>,
}

impl Matrix {
    /// `groups` has a small number for each unknown, the same for those that belong together. `entries`
    /// are the rows and columns that may not be 0. `None` if it would fill in too much.
    pub fn new(groups: &[usize], entries: &[(usize, usize)]) -> Option<Matrix> {
        // Taking the groups with the fewest neighbours first keeps a hub from filling every row.
        let (size, mut degrees) = (groups.len(), vec![0; groups.len()]);
        let links: BTreeSet<_> =
            entries.iter().map(|entry| [groups[entry.0], groups[entry.1]]).collect();
        links.into_iter().flatten().for_each(|group| degrees[group] += 1);
        let mut order: Vec<usize> = (0..size).collect();
        order.sort_by_key(|&index| (degrees[groups[index]], groups[index]));
        let mut position = vec![0; size];
        order.iter().enumerate().for_each(|(at, &index)| position[index] = at);

        let mut patterns: Vec<BTreeSet<usize>> =
            (0..size).map(|row| BTreeSet::from([row])).collect();
        for &(row, column) in entries {
            patterns[position[row]].insert(position[column]);
        }
        let (mut rows, mut diagonals, mut work) =
            (Vec::<Vec<(usize, f64)>>::new(), Vec::<usize>::new(), 0);
        for (row, mut pattern) in patterns.into_iter().enumerate() {
            let mut from = 0;
            while let Some(&pivot) = pattern.range(from..row).next() {
                let upper = &rows[pivot][diagonals[pivot] + 1..];
                pattern.extend(upper.iter().map(|entry| entry.0));
                (from, work) = (pivot + 1, work + upper.len());
            }
            if work > MOST_WORK {
                return None;
            }
            diagonals.push(pattern.range(..row).count());
            rows.push(pattern.into_iter().map(|column| (column, 0.0)).collect());
        }
        Some(Matrix { position, rows, diagonals, work: vec![0.0; size] })
    }

    /// Factors the identity minus `scale` times the matrix with these entries.
    pub fn factor(&mut self, scale: f64, entries: &[(usize, usize, f64)]) {
        let Matrix { position, rows, diagonals, work } = self;
        for (row, &diagonal) in rows.iter_mut().zip(diagonals.iter()) {
            row.iter_mut().for_each(|entry| entry.1 = 0.0);
            row[diagonal].1 = 1.0;
        }
        for &(row, column, value) in entries {
            let row = &mut rows[position[row]];
            let index = row.partition_point(|entry| entry.0 < position[column]);
            row[index].1 -= scale * value;
        }
        for index in 0..rows.len() {
            let (above, rest) = rows.split_at_mut(index);
            rest[0].iter().for_each(|&(column, value)| work[column] = value);
            for &(pivot, _) in &rest[0][..diagonals[index]] {
                let upper = &above[pivot][diagonals[pivot]..];
                let factor = work[pivot] / upper[0].1;
                work[pivot] = factor;
                upper[1..].iter().for_each(|&(column, value)| work[column] -= factor * value);
            }
            rest[0].iter_mut().for_each(|entry| entry.1 = work[entry.0]);
        }
    }

    /// Replaces the right-hand side by the solution.
    pub fn solve(&mut self, values: &mut [f64]) {
        let Matrix { position, rows, diagonals, work } = self;
        position.iter().zip(values.iter()).for_each(|(&at, &value)| work[at] = value);
        let product = |part: &[(usize, f64)], work: &[f64]| -> f64 {
            part.iter().map(|&(column, value)| value * work[column]).sum()
        };
        for (index, row) in rows.iter().enumerate() {
            work[index] -= product(&row[..diagonals[index]], work);
        }
        for (index, row) in rows.iter().enumerate().rev() {
            let upper = &row[diagonals[index]..];
            work[index] = (work[index] - product(&upper[1..], work)) / upper[0].1;
        }
        position.iter().zip(values).for_each(|(&at, value)| *value = work[at]);
    }
}
