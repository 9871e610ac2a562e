//! Event loops specialised by hand for W1, W2 and W3: the practical ceiling for an event-driven simulator.
//!
//! They have real FIFO queues of time stamps, and time-weighted queue lengths and utilizations. They make
//! no use of memorylessness or of Lindley's recursion.

use rand::{Rng as _, SeedableRng};
use rand_distr::{Distribution, Exp1};
use rand_xoshiro::Xoshiro256PlusPlus as Rng;
use std::{cmp::Reverse, collections::BinaryHeap, hint::select_unpredictable};

const RING: usize = 1 << 14;
const NEVER: f64 = f64::INFINITY;

#[inline(always)]
fn exp(rng: &mut Rng, mean: f64) -> f64 {
    let x: f64 = Exp1.sample(rng);
    x * mean
}

struct Queue {
    born: Box<[f64; RING]>,
    head: usize,
    len: usize,
    last: f64,
    area: f64,
    busy: f64,
}

impl Queue {
    fn new() -> Self {
        Queue { born: Box::new([0.0; RING]), head: 0, len: 0, last: 0.0, area: 0.0, busy: 0.0 }
    }
    #[inline(always)]
    fn account(&mut self, now: f64) {
        let dt = now - self.last;
        self.last = now;
        self.area += dt * self.len as i32 as f64;
        self.busy += dt * (self.len > 0) as i32 as f64;
    }
    /// True if the job goes straight into service.
    #[inline(always)]
    fn push(&mut self, now: f64, born: f64) -> bool {
        self.account(now);
        self.born[(self.head + self.len) % RING] = born;
        self.len += 1;
        self.len == 1
    }
    #[inline(always)]
    fn pop(&mut self, now: f64) -> f64 {
        self.account(now);
        let born = self.born[self.head % RING];
        self.head += 1;
        self.len -= 1;
        born
    }
}

fn mm1(mut rng: Rng, count: u64) -> String {
    let mut q = Queue::new();
    let (mut arrival, mut departure) = (exp(&mut rng, 1.0 / 0.9), NEVER);
    let (mut done, mut total) = (0, 0.0);
    while done < count {
        if arrival < departure {
            if q.push(arrival, arrival) {
                departure = arrival + exp(&mut rng, 1.0);
            }
            arrival += exp(&mut rng, 1.0 / 0.9);
        } else {
            total += departure - q.pop(departure);
            done += 1;
            departure = if q.len > 0 { departure + exp(&mut rng, 1.0) } else { NEVER };
        }
    }
    format!("{:.4} Q={:.4} U={:.4}", total / count as f64, q.area / q.last, q.busy / q.last)
}

/// Stations: 0 is the CPU, 1..=4 the disks, 5 the terminals. Times are non-negative, so their
/// bit patterns order as integers.
struct Scan {
    clocks: [u64; 5],
    thinkers: BinaryHeap<Reverse<u64>>,
}

impl Default for Scan {
    fn default() -> Self {
        Scan { clocks: [u64::MAX; 5], thinkers: BinaryHeap::from([Reverse(u64::MAX)]) }
    }
}

impl Scan {
    #[inline(always)]
    fn add(&mut self, time: f64, station: usize) {
        match self.clocks.get_mut(station) {
            Some(clock) => *clock = time.to_bits(),
            None => self.thinkers.push(Reverse(time.to_bits())),
        }
    }
    #[inline(always)]
    fn next(&mut self) -> (f64, usize) {
        let mut best = (self.thinkers.peek().unwrap().0, 5);
        for (i, &time) in self.clocks.iter().enumerate() {
            best = select_unpredictable(time < best.0, (time, i), best);
        }
        match self.clocks.get_mut(best.1) {
            Some(clock) => *clock = u64::MAX,
            None => drop(self.thinkers.pop()),
        }
        (f64::from_bits(best.0), best.1)
    }
}

fn central(mut rng: Rng, count: u64, users: usize, think: f64) -> String {
    const MEAN: [f64; 5] = [0.01, 0.04, 0.04, 0.04, 0.04];
    let mut queues: [Queue; 5] = std::array::from_fn(|_| Queue::new());
    let mut calendar = Scan::default();
    for _ in 0..users {
        calendar.add(exp(&mut rng, think), 5);
    }
    let (mut cycles, mut total) = (0u64, 0.0);
    for _ in 0..count {
        let (now, from) = calendar.next();
        let (mut born, mut to) = (now, 0);
        if from < 5 {
            born = queues[from].pop(now);
            if queues[from].len > 0 {
                calendar.add(now + exp(&mut rng, MEAN[from]), from);
            }
            if from == 0 {
                // 40 equal slots: 9 for each disk, 4 for the terminals.
                to = 1 + (((rng.next_u64() >> 32) * 40) >> 32) as usize / 9;
            }
        }
        if to >= 5 {
            cycles += 1;
            total += now - born;
            calendar.add(now + exp(&mut rng, think), 5);
        } else if queues[to].push(now, born) {
            calendar.add(now + exp(&mut rng, MEAN[to]), to);
        }
    }
    let (cycles, end) = (cycles as f64, queues[0].last);
    let q = queues.iter().map(|q| q.area / q.last).sum::<f64>();
    let u = queues.each_ref().map(|q| format!("{:.3}", q.busy / q.last)).join(",");
    format!("{:.4} X={:.4} Q={q:.3} U={u}", total / cycles, cycles / end)
}

/// Simulates `count` service completions, and returns the statistics, the response time first.
pub fn run(workload: &str, seed: u64, count: u64) -> String {
    let rng = Rng::seed_from_u64(seed);
    match workload {
        "W1" => mm1(rng, count),
        "W2" => central(rng, count, 50, 5.0),
        "W3" => central(rng, count, 10_000, 1000.0),
        _ => panic!("unknown workload {workload}"),
    }
}
