//! Routes compiled to alias tables: a row for a fixed route, and a row for each count of a route that
//! watches one station.

use rand::Rng;

use super::random::Stream;

/// Where a job goes: a copy of a station, and the stop for its class there.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Way {
    pub node: u32,
    pub stop: u32,
}

impl Way {
    pub const EXIT: Way = Way { node: u32::MAX, stop: 0 };
    /// The way depends on the state when the job leaves. From the tables, it means that they have no
    /// answer, and the route must be worked out from the model.
    pub const UNDECIDED: Way = Way { node: u32::MAX - 1, stop: 0 };
}

/// Where a route's rows are.
#[derive(Debug, Clone, Copy)]
pub(super) struct Lookup {
    first: u32,
    width: u32,
    /// The width, or 0 if there is one row for every state.
    stride: u32,
    watched: u32,
}

impl Lookup {
    pub const UNTABLED: Lookup = Lookup { first: 0, width: 1, stride: 0, watched: 0 };
}

#[derive(Clone, Copy)]
struct Cell {
    /// A fraction of 2^64. A draw below it takes the first way.
    threshold: u64,
    ways: [Way; 2],
}

pub(super) struct Router {
    cells: Vec<Cell>,
}

impl Router {
    const MOST_CELLS: usize = 1 << 21;

    pub fn new() -> Self {
        Router { cells: vec![Cell { threshold: 0, ways: [Way::UNDECIDED; 2] }] }
    }

    /// Adds a route with `rows` rows, one for each count at `watched` if there are several. `row`
    /// gives the probability of each way, or `None` where the route is at fault, which matters only if
    /// a run gets there.
    pub fn add(
        &mut self,
        ways: &[Way],
        watched: usize,
        rows: usize,
        row: impl Fn(usize) -> Option<Vec<f64>>,
    ) -> Lookup {
        let first = self.cells.len();
        if first + rows * ways.len() > Router::MOST_CELLS {
            return Lookup::UNTABLED;
        }
        for count in 0..rows {
            match row(count) {
                Some(probabilities) => self.cells.extend(alias_row(ways, &probabilities)),
                None => self.cells.extend(vec![self.cells[0]; ways.len()]),
            }
        }
        let width = ways.len() as u32;
        Lookup {
            first: first as u32,
            width,
            stride: if rows > 1 { width } else { 0 },
            watched: watched as u32,
        }
    }

    /// Where a route leads, if it has no choice.
    pub fn only_way(&self, route: Lookup) -> Option<Way> {
        (route.stride == 0 && route.width == 1).then(|| self.cells[route.first as usize].ways[0])
    }

    /// Draws ways for a route that has a choice and does not depend on the state. Any other leaves
    /// them as they are.
    pub fn fill(&self, route: Lookup, ways: &mut [Way], stream: &mut Stream) {
        if route.stride == 0 && route.width > 1 {
            let (row, mut local) = (self.row(route, 0), stream.clone());
            ways.fill_with(|| pick(row, &mut local));
            *stream = local;
        }
    }

    /// `present` has the jobs at each station.
    #[inline(always)]
    pub fn choose(&self, route: Lookup, present: &[u32], stream: &mut Stream) -> Way {
        pick(self.row(route, present[route.watched as usize]), stream)
    }

    #[inline(always)]
    fn row(&self, route: Lookup, jobs: u32) -> &[Cell] {
        &self.cells[(route.first + route.stride * jobs) as usize..][..route.width as usize]
    }
}

#[inline(always)]
fn pick(row: &[Cell], stream: &mut Stream) -> Way {
    // The whole part of the product picks a cell, and the fraction one of its two ways.
    let point = u128::from(stream.next_u64()) * row.len() as u128;
    let cell = &row[(point >> 64) as usize];
    cell.ways[usize::from(point as u64 >= cell.threshold)]
}

/// Walker's alias method, by Vose's construction.
fn alias_row(ways: &[Way], probabilities: &[f64]) -> Vec<Cell> {
    let mut mass: Vec<f64> =
        probabilities.iter().map(|probability| probability * ways.len() as f64).collect();
    let mut cells: Vec<Cell> =
        ways.iter().map(|&way| Cell { threshold: 0, ways: [way; 2] }).collect();
    let (mut light, mut heavy): (Vec<usize>, Vec<usize>) =
        (0..ways.len()).partition(|&index| mass[index] < 1.0);
    while let (Some(&donor), Some(short)) = (heavy.last(), light.pop()) {
        cells[short] = Cell {
            threshold: (mass[short] * 2f64.powi(64)) as u64,
            ways: [ways[short], ways[donor]],
        };
        mass[donor] -= 1.0 - mass[short];
        if mass[donor] < 1.0 {
            light.extend(heavy.pop());
        }
    }
    cells
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_alias_row_has_the_probabilities_that_it_was_given() {
        for probabilities in
            [&[1.0][..], &[0.33, 0.56, 0.11], &[0.0, 0.5, 0.0, 0.5], &[1e-12, 0.25, 0.75 - 1e-12]]
        {
            let ways: Vec<Way> =
                (0..probabilities.len() as u32).map(|node| Way { node, stop: 0 }).collect();
            let mut found = vec![0.0; ways.len()];
            for cell in alias_row(&ways, probabilities) {
                let first = cell.threshold as f64 / 2f64.powi(64);
                found[cell.ways[0].node as usize] += first / ways.len() as f64;
                found[cell.ways[1].node as usize] += (1.0 - first) / ways.len() as f64;
            }
            for (found, given) in found.iter().zip(probabilities) {
                assert!((found - given).abs() <= 1e-6 * given, "{found} for {given}");
            }
        }
    }
}
