//! How the slope changes with the state. It leaves out what passes through routes that depend on
//! the state, and through the pull of a closed population.

use super::{LAST_SURPLUS, Network, Outflow};

impl Network<'_> {
    /// The rows and columns at which the Jacobian may not be 0.
    pub fn pattern(&self) -> Vec<(usize, usize)> {
        let mut entries = Vec::new();
        let any = Outflow { served: 1.0, abandoned: 1.0, busy: 0.0 };
        for (station, node) in self.nodes.iter().enumerate() {
            let variance = self.cells.len() + station;
            for column in node.cells.clone().chain(node.is_queue.then_some(variance)) {
                entries.push((variance, column));
                let affected = if node.is_queue { node.cells.clone() } else { column..column + 1 };
                for cell in affected {
                    self.spread_outflow(cell, any, &mut |row, _| entries.push((row, column)));
                }
            }
        }
        self.by_surplus(&mut |row, column, _| entries.push((row, column)));
        entries.sort_unstable();
        entries.dedup();
        entries
    }

    /// Sets `entries` to the rows, columns and values at the state that was last evaluated.
    pub fn jacobian(&self, state: &[f64], entries: &mut Vec<(usize, usize, f64)>) {
        entries.clear();
        self.by_surplus(&mut |row, column, value| entries.push((row, column, value)));
        let (mut moved, mut outflows) = (state.to_vec(), self.outflows.clone());
        for (station, node) in self.nodes.iter().enumerate() {
            let (variance, own) = (self.cells.len() + station, node.cells.clone());
            if !node.is_queue {
                for column in own {
                    let (cell, mut of_one) = (&self.cells[column..=column], [Outflow::default()]);
                    node.serve(cell, &[1.0], 0.0, &mut of_one);
                    self.spread_outflow(column, of_one[0], &mut |row, value| {
                        entries.push((row, column, value))
                    });
                }
                continue;
            }
            entries.push((variance, variance, -2.0 * self.pulls[station]));
            let jobs: f64 = state[own.clone()].iter().map(|jobs| jobs.abs()).sum();
            for column in own.clone().chain([variance]) {
                let change = 1e-6 * (1e-6 + state[column].abs().max(jobs));
                moved[column] = state[column] + change;
                let (cells, changed) = (&self.cells[own.clone()], &mut outflows[own.clone()]);
                let spread = node.serve(cells, &moved[own.clone()], moved[variance], changed);
                moved[column] = state[column];
                entries.push((
                    variance,
                    column,
                    (spread.drift - self.spreads[station].drift) / change,
                ));
                for cell in own.clone() {
                    let (new, old) = (outflows[cell], self.outflows[cell]);
                    let derivative = Outflow {
                        served: (new.served - old.served) / change,
                        abandoned: (new.abandoned - old.abandoned) / change,
                        busy: 0.0,
                    };
                    self.spread_outflow(cell, derivative, &mut |row, value| {
                        entries.push((row, column, value))
                    });
                }
            }
        }
    }

    /// Calls `add` with the row, column and value of each entry in the columns of surplus jobs.
    fn by_surplus(&self, add: &mut impl FnMut(usize, usize, f64)) {
        for (class, (home, (arrivals, share))) in
            self.homes.iter().zip(&self.withdrawals).enumerate()
        {
            let (Some(home), column) = (*home, self.surplus(class)) else { continue };
            let change = -arrivals.max(0.0) * (1.0 - share.abs()).powi(2) / LAST_SURPLUS;
            add(column, column, change);
            self.spread_arrivals(home, change, &mut |row, value| add(row, column, value));
        }
    }

    fn spread_arrivals(&self, visit: usize, flow: f64, add: &mut impl FnMut(usize, f64)) {
        let visit = &self.visits[visit];
        for to in visit.cells.clone().filter(|&to| self.cells[to].start > 0.0) {
            add(to, flow * self.cells[to].start);
        }
        if self.nodes[visit.station].is_queue {
            add(self.cells.len() + visit.station, flow * self.noise(visit.station));
        }
    }

    /// Calls `add` with each row of the slope that an outflow from a cell adds to, and how much.
    fn spread_outflow(&self, from: usize, outflow: Outflow, add: &mut impl FnMut(usize, f64)) {
        let cell = &self.cells[from];
        add(from, -outflow.served - outflow.abandoned);
        if !cell.is_last {
            return add(from + 1, outflow.served);
        }
        let mut arrive = |visit: usize, flow: f64| {
            let class = self.visits[visit].class;
            let mut staying = flow;
            if self.homes[class] == Some(visit) {
                add(self.surplus(class), -flow * self.withdrawals[class].1);
                staying *= 1.0 - self.withdrawals[class].1;
            }
            self.spread_arrivals(visit, staying, add);
        };
        let path = self.paths[cell.visit].as_ref().expect("every visit has a route");
        for (index, visit) in path.visits.iter().enumerate() {
            let share = path.probabilities.get(index).copied().unwrap_or(0.0);
            visit.iter().for_each(|&visit| arrive(visit, share * outflow.served));
        }
        if let Some(home) =
            self.homes[self.visits[cell.visit].class].filter(|_| cell.impatience > 0.0)
        {
            arrive(home, outflow.abandoned);
        }
    }
}
