//! Where the jobs go that come to a visit, or leave it.

use super::{Network, Path, Place};
use crate::{
    analytic::fluid::station::{Next, Outflow},
    model::Side,
};

impl Network<'_> {
    /// The share of a visit's arrivals that find room.
    pub fn admitted(&self, visit: usize) -> f64 {
        1.0 - self.spreads[self.visits[visit].station].full
    }

    /// Calls `add` with each row of the slope that the jobs which get into a visit add to, and how much.
    pub(super) fn spread_arrivals(
        &self,
        visit: usize,
        flow: f64,
        add: &mut impl FnMut(usize, f64),
    ) {
        let (visit, station) = (&self.visits[visit], self.visits[visit].station);
        for to in visit.cells.clone().filter(|&to| self.cells[to].start > 0.0) {
            add(to, flow * self.cells[to].start);
        }
        if self.nodes[station].is_queue {
            add(
                self.cells.len() + station,
                flow * self.spreads[station].noise / self.nodes[station].copies,
            );
        }
    }

    /// Calls `add` with each place that an outflow from a cell goes to, and how much.
    pub(super) fn onward(
        &self,
        from: usize,
        outflow: Outflow,
        state: &[f64],
        add: &mut impl FnMut(Place, f64),
    ) {
        let (cell, flow) = (&self.cells[from], outflow.served);
        let visit = &self.visits[cell.visit];
        add(Place::State(from), -flow - outflow.abandoned);
        // A closed job that abandons or fails goes back to its reference.
        let home = self.homes[visit.class].filter(|_| !visit.is_attempt).map(Place::Visit);
        if let Some(home) = home.filter(|_| cell.impatience > 0.0) {
            add(home, outflow.abandoned);
        }
        let mut take = |side: Option<Side>, flow: f64| {
            for (place, share) in self.path(cell.visit, side).into_iter().flat_map(Path::branches) {
                let goes_home = place == Place::Failure && side != Some(Side::To);
                add(home.filter(|_| goes_home).unwrap_or(place), flow * share);
            }
        };
        let Some(caller) = visit.caller.map(|caller| &self.callers[caller]) else {
            return if let Next::Cell(next) = cell.next {
                add(Place::State(next), flow)
            } else {
                take(None, flow)
            };
        };
        let (outlook, per_copy) = (&caller.outlook, flow / self.nodes[visit.station].copies);
        match cell.next {
            Next::Cell(next) => add(Place::State(next), flow),
            Next::Route => {
                take(None, flow);
                if let Some((tokens, budget)) = caller.tokens.zip(caller.call.budget) {
                    add(
                        Place::State(tokens),
                        per_copy
                            * budget.refill
                            * (budget.tokens + 1.0 - state[tokens]).clamp(0.0, 1.0),
                    );
                }
            }
            Next::Attempt(retry) => {
                take(Some(Side::To), flow);
                let round = &caller.rounds[retry];
                let fates = [
                    (caller.replying, outlook.replies),
                    (round.failing, outlook.fails),
                    (round.late, outlook.times_out),
                ];
                fates
                    .into_iter()
                    .for_each(|(cell, fate)| add(Place::State(cell), flow * fate.probability));
            }
            Next::Failure(retry) if retry == caller.call.retries => {
                take(Some(Side::OnFailure), flow)
            }
            Next::Failure(retry) => {
                take(Some(Side::OnFailure), flow * (1.0 - outlook.granted));
                add(Place::State(caller.rounds[retry].onward), flow * outlook.granted);
                caller
                    .tokens
                    .into_iter()
                    .for_each(|tokens| add(Place::State(tokens), -per_copy * outlook.granted));
            }
        }
    }

    /// The jobs that a visit serves in a unit of time; at a call, those that succeed.
    pub fn departures(&self, visit: usize) -> f64 {
        let last =
            self.visits[visit].cells.clone().filter(|&at| self.cells[at].next == Next::Route);
        last.map(|at| self.outflows[at].served).sum()
    }
}
