//! Random layered models: two to four pools, each held while its jobs use the layers below.
//! `docs/methods/calls.md` describes the family.

use std::fmt::Write;

use rand::{RngExt, SeedableRng, seq::IndexedRandom};
use rand_pcg::Pcg64;

/// Jobs or cycles per second, which all else is set to suit.
const RATE: f64 = 10.0;

/// The text of a model file. Its first line is a comment that lists its traits.
pub fn model(seed: u64) -> String {
    let mut random = Pcg64::seed_from_u64(seed);
    let (depth, is_closed) = (random.random_range(2..=4), random.random_bool(0.6));
    let mut draft = Draft { random, depth, is_closed, stations: String::new() };
    let stay = draft.layer("p", 1, RATE, if is_closed { "users" } else { "exit" });
    let source = if is_closed {
        let users = (5.0 * 40_f64.powf(draft.between(0.0, 1.0)) + stay * RATE).floor();
        let think = (users / RATE / draft.between(0.7, 1.3) - stay).max(0.05 * stay);
        format!(
            "class.a = {{ population = {users}, reference = 'users' }}\n\
             station.users = {{ kind = 'delay', service = {think:.4}, route = 'p' }}"
        )
    } else {
        format!("class.a = {{ arrivals = '{RATE}/s', enter = 'p' }}")
    };
    let workload = if is_closed { "closed" } else { "open" };
    format!("# {workload} {depth}-layers\n{source}\n{}", draft.stations)
}

struct Draft {
    random: Pcg64,
    depth: u32,
    is_closed: bool,
    stations: String,
}

impl Draft {
    fn pick<T: Copy>(&mut self, items: &[T]) -> T {
        *items.choose(&mut self.random).expect("there are items")
    }

    fn between(&mut self, low: f64, high: f64) -> f64 {
        self.random.random_range(low..high)
    }

    /// Writes a pool that gets jobs at some `rate`, its own work and the layers below. Returns about how
    /// long a job stays.
    fn layer(&mut self, name: &str, level: u32, rate: f64, next: &str) -> f64 {
        let is_last = level == self.depth;
        let (servers, load) = (self.pick(&[1, 1, 2, 4, 8]), self.between(0.2, 0.85));
        let again = if is_last { 0.0 } else { self.pick(&[0.0, 0.0, 0.3, 0.5]) };
        let demand = load * f64::from(servers) / rate;
        let mut hold =
            demand * (1.0 + 0.5 * load.powi(servers) / (1.0 - load) / f64::from(servers));
        let mut route = "'reply'".to_owned();
        if !is_last {
            let share = if again > 0.0 { again } else { self.pick(&[1.0, 1.0, 0.6]) };
            let calls = share / (1.0 - again);
            let back = if again > 0.0 { format!("{name}_work") } else { "reply".to_owned() };
            let second = self.random.random_bool(0.25).then(|| format!("{name}b"));
            let after = second.as_ref().unwrap_or(&back);
            hold += calls * self.layer(&format!("{name}a"), level + 1, rate * calls, after);
            if let Some(second) = second {
                hold += calls * self.layer(&second, self.depth, rate * calls, &back);
            }
            route = format!("{{ {name}a = {share}, reply = 'rest' }}");
        }
        let kind = match self.pick(&["fcfs", "ps", "fcfs", "delay"][..if is_last { 4 } else { 2 }])
        {
            "delay" => "kind = 'delay'".to_owned(),
            discipline => format!("servers = {servers}, discipline = '{discipline}'"),
        };
        let service = self.time(demand * (1.0 - again));
        let places =
            (hold * rate * self.between(if self.is_closed { 0.8 } else { 1.25 }, 2.5)).ceil();
        writeln!(
            self.stations,
            "station.{name} = {{ kind = 'call', servers = {places}, to = '{name}_work', route = '{next}' }}\n\
             station.{name}_work = {{ {kind}, service = {service}, route = {route} }}"
        )
        .unwrap();
        1.1 * hold
    }

    fn time(&mut self, mean: f64) -> String {
        let shape = match self.pick(&["exp", "exp", "det", "erlang", "gamma", "lognormal"]) {
            "erlang" => "'erlang', k = 3".to_owned(),
            name @ ("exp" | "det") => format!("'{name}'"),
            name => format!("'{name}', scv = {:.2}", self.between(0.3, 4.0)),
        };
        format!("{{ dist = {shape}, mean = {mean:.5} }}")
    }
}
