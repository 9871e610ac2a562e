//! How the slope changes with the state. It leaves out what passes through routes that depend on
//! the state, through the pull of a closed population, and through the outlook of a call.

use super::{LAST_SURPLUS, Network, Next, Outflow, Place};

impl Network<'_> {
    /// The parts of the state that a queue's flows depend on.
    fn columns(&self, station: usize) -> impl Iterator<Item = usize> + Clone + use<> {
        let node = &self.nodes[station];
        node.cells.clone().chain([self.cells.len() + station]).chain(node.warm.map(|warm| warm.0))
    }

    /// The rows and columns at which the Jacobian may not be 0.
    pub fn pattern(&self) -> Vec<(usize, usize)> {
        let (mut entries, state) = (Vec::new(), vec![0.0; self.slope.len()]);
        let any = Outflow { served: 1.0, abandoned: 1.0, busy: 0.0 };
        for (station, node) in self.nodes.iter().enumerate() {
            for cell in node.cells.clone() {
                let columns =
                    if node.is_queue { self.columns(station).collect() } else { vec![cell] };
                self.spread_outflow(cell, any, &state, &mut |row, _| {
                    entries.extend(columns.iter().map(|&column| (row, column)))
                });
            }
            for row in self.columns(station).filter(|_| node.is_queue) {
                entries.extend(self.columns(station).map(|column| (row, column)));
            }
        }
        self.by_surplus(&mut |row, column, _| entries.push((row, column)));
        self.by_tokens(&state, &mut |row, column, _| entries.push((row, column)));
        entries.sort_unstable();
        entries.dedup();
        entries
    }

    /// Sets `entries` to the rows, columns and values at the state that was last evaluated.
    pub fn jacobian(&self, state: &[f64], entries: &mut Vec<(usize, usize, f64)>) {
        entries.clear();
        self.by_surplus(&mut |row, column, value| entries.push((row, column, value)));
        self.by_tokens(state, &mut |row, column, value| entries.push((row, column, value)));
        let (mut moved, mut outflows) = (state.to_vec(), self.outflows.clone());
        for (station, node) in self.nodes.iter().enumerate() {
            let (variance, own) = (self.cells.len() + station, node.cells.clone());
            if !node.is_queue {
                for column in own {
                    let of_one =
                        Outflow { served: 1.0 / self.cells[column].mean, ..Outflow::default() };
                    self.spread_outflow(column, of_one, state, &mut |row, value| {
                        entries.push((row, column, value))
                    });
                }
                continue;
            }
            entries.push((variance, variance, -2.0 * self.pulls[station]));
            let (before, jobs) = (
                self.spreads[station],
                state[own.clone()].iter().map(|jobs| jobs.abs()).sum::<f64>(),
            );
            for column in self.columns(station) {
                let change = 1e-6 * (1e-6 + state[column].abs().max(jobs));
                moved[column] = state[column] + change;
                let (cells, changed) = (&self.cells[own.clone()], &mut outflows[own.clone()]);
                let spread =
                    node.serve(cells, &moved[own.clone()], self.moments(station, &moved), changed);
                moved[column] = state[column];
                let mut add = |row, value| entries.push((row, column, value));
                add(variance, (spread.drift - before.drift) / change);
                node.warm
                    .iter()
                    .for_each(|warm| add(warm.0, (spread.warming - before.warming) / change));
                for cell in own.clone() {
                    let (new, old, visit) =
                        (outflows[cell], self.outflows[cell], self.cells[cell].visit);
                    let derivative = Outflow {
                        served: (new.served - old.served) / change,
                        abandoned: (new.abandoned - old.abandoned) / change,
                        busy: 0.0,
                    };
                    self.spread_outflow(cell, derivative, state, &mut add);
                    if spread.full != before.full {
                        self.spread_arrivals(
                            visit,
                            self.arrivals[visit] * (before.full - spread.full) / change,
                            &mut add,
                        );
                    }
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

    /// The same for budgets, each of which holds itself within its last token at either end.
    fn by_tokens(&self, state: &[f64], add: &mut impl FnMut(usize, usize, f64)) {
        for caller in &self.callers {
            let Some((column, budget)) = caller.tokens.zip(caller.call.budget) else { continue };
            let (visit, tokens) = (&self.visits[caller.visit], state[column]);
            let copies = self.nodes[visit.station].copies;
            add(
                column,
                column,
                -budget.refill * self.departures(caller.visit) / copies
                    * f64::from(tokens > budget.tokens),
            );
            for cell in visit.cells.clone() {
                if let Next::Failure(retry) = self.cells[cell].next
                    && retry < caller.call.retries
                {
                    let flow = self.outflows[cell].served.max(0.0) * f64::from(tokens < 1.0);
                    add(column, column, -flow / copies);
                }
            }
        }
    }

    /// Calls `add` with each row of the slope that an outflow from a cell adds to, and how much.
    fn spread_outflow(
        &self,
        from: usize,
        outflow: Outflow,
        state: &[f64],
        add: &mut impl FnMut(usize, f64),
    ) {
        self.onward(from, outflow, state, &mut |place, mut flow| match place {
            Place::State(row) => add(row, flow),
            Place::Visit(visit) => {
                let class = self.visits[visit].class;
                if self.homes[class] == Some(visit) {
                    add(self.surplus(class), -flow * self.withdrawals[class].1);
                    flow *= 1.0 - self.withdrawals[class].1;
                }
                self.spread_arrivals(visit, flow * self.admitted(visit), add);
            }
            Place::Exit | Place::Loss | Place::Reply | Place::Failure => {}
        });
    }
}
