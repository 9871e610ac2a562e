//! Random models of the kind that people build: two to six tiers of general servers, of which half
//! have one more thing. `docs/methods/decomposition.md` describes the family.

use std::fmt::Write;

use rand::{RngExt, SeedableRng, seq::IndexedRandom};
use rand_pcg::Pcg64;

/// The text of a model file. Its first line is a comment that lists its traits, such as
/// `# closed two-classes feedback pool`.
pub fn model(seed: u64) -> String {
    Draft::new(Pcg64::seed_from_u64(seed)).finish()
}

#[derive(Clone, Copy, PartialEq)]
enum Extra {
    Plain,
    Pool,
    Fork,
    Policy,
    Capacity,
    Patience,
}

struct Class {
    /// Jobs or cycles per second, which the service times and the think time are set to suit.
    rate: f64,
    is_open: bool,
}

struct Draft {
    random: Pcg64,
    classes: Vec<Class>,
    traits: Vec<&'static str>,
    stations: String,
    /// For each station so far: its name, and each class's seconds of service in one pass.
    demands: Vec<(String, Vec<f64>)>,
}

impl Draft {
    fn new(mut random: Pcg64) -> Self {
        let (workload, open): (_, &[bool]) = match random.random_range(0..20) {
            0..5 => ("open", &[true]),
            5..9 => ("open", &[true, true]),
            9..14 => ("closed", &[false]),
            14..18 => ("closed", &[false, false]),
            _ => ("mixed", &[false, true]),
        };
        let class = |&is_open| Class { rate: random.random_range(10.0..50.0), is_open };
        let classes = open.iter().map(class).collect();
        let traits = vec![workload, if open.len() == 1 { "one-class" } else { "two-classes" }];
        Draft { random, classes, traits, stations: String::new(), demands: Vec::new() }
    }

    fn pick<T: Copy>(&mut self, items: &[T]) -> T {
        *items.choose(&mut self.random).expect("there are items")
    }

    fn between(&mut self, low: f64, high: f64) -> f64 {
        self.random.random_range(low..high)
    }

    fn finish(mut self) -> String {
        use Extra::{Capacity, Fork, Patience, Plain, Policy, Pool};
        let tiers = self.random.random_range(2..=6_usize);
        let extra = if self.random.random_bool(0.5) {
            Plain
        } else {
            self.pick(&[Pool, Fork, Policy, Capacity, Patience])
        };
        let special = self.random.random_range(0..tiers);
        // A loop through a station that blocks could deadlock.
        let may_block = |from, to| extra == Capacity && (to..=from).contains(&special);
        let from = self.random.random_range(0..tiers);
        let to = self.random.random_range(0..=from);
        let into_policy = extra == Policy && (to == special || from + 1 == special);
        let loops = self.random.random_bool(0.35) && !may_block(from, to) && !into_policy;
        let back = if loops { self.between(0.05, 0.5) } else { 0.0 };
        self.traits.extend(loops.then_some("feedback"));
        let doors: Vec<String> = (0..tiers)
            .map(|tier| match extra {
                Policy if tier == special => self.policy(tier),
                _ => format!("'t{tier}'"),
            })
            .collect();
        for tier in 0..tiers {
            let visits = if (to..=from).contains(&tier) { 1.0 / (1.0 - back) } else { 1.0 };
            let route = |class: &Class| {
                let end = if class.is_open { "'exit'" } else { "'users'" };
                let next = doors.get(tier + 1).map_or(end, String::as_str);
                match loops && tier == from {
                    true => format!("{{ t{to} = {back:.3}, {next} = 'rest' }}"),
                    false => next.to_owned(),
                }
            };
            let routes: Vec<String> = self.classes.iter().map(route).collect();
            match if tier == special { extra } else { Plain } {
                Fork => self.fork(tier, visits, &routes),
                extra => self.queue(&format!("t{tier}"), visits, &routes, extra),
            }
        }
        let region = if extra == Pool { self.pool() } else { String::new() };
        self.traits.extend((extra == Plain).then_some("plain"));
        let sources = self.sources(&doors[0]);
        format!("# {}\n{sources}{}{region}", self.traits.join(" "), self.stations)
    }

    fn policy(&mut self, tier: usize) -> String {
        let policy = self.pick(&["shortest_queue", "round_robin", "best_of"]);
        self.traits.push("policy");
        format!("{{ policy = '{policy}', among = 't{tier}' }}")
    }

    fn fork(&mut self, tier: usize, visits: f64, routes: &[String]) {
        self.traits.push("fork");
        let mut branches = Vec::new();
        for branch in 0..self.pick(&[2, 2, 3, 4]) {
            let length = self.pick(&[1, 1, 1, 2]);
            let name = |step| match step == length {
                true => format!("join{tier}"),
                false => format!("t{tier}b{branch}s{step}"),
            };
            branches.push(name(0));
            for step in 0..length {
                let onward = vec![format!("'{}'", name(step + 1)); routes.len()];
                self.queue(&name(step), visits, &onward, Extra::Plain);
            }
        }
        let text = &mut self.stations;
        writeln!(text, "[station.t{tier}]\nkind = 'fork'\nbranches = {branches:?}").unwrap();
        writeln!(text, "[station.join{tier}]\nkind = 'join'").unwrap();
        for (class, route) in routes.iter().enumerate() {
            writeln!(text, "class.c{class}.route = {route}").unwrap();
        }
    }

    fn queue(&mut self, name: &str, visits: f64, routes: &[String], extra: Extra) {
        let any = self.random.random_range(1..=16);
        let servers = self.pick(&[1, 1, 1, 2, 2, 4, 8, 16, any, any, any]);
        let copies = match extra {
            Extra::Policy => self.random.random_range(2..=8),
            _ => self.pick(&[1, 1, 1, 1, 1, 1, 2, 3, 4]),
        };
        let discipline = match extra {
            Extra::Patience => self.pick(&["fcfs", "fcfs", "priority"]),
            _ => self.pick(&["fcfs", "fcfs", "ps", "priority"]),
        };
        let busy = self.between(0.2, 0.85) * f64::from(servers * copies);
        let sizes: Vec<f64> = routes.iter().map(|_| self.between(-0.8, 0.8).exp()).collect();
        let work: f64 = self.classes.iter().zip(&sizes).map(|(one, size)| one.rate * size).sum();
        let means: Vec<f64> = sizes.iter().map(|size| size * busy / (work * visits)).collect();
        let mut text = format!("[station.{name}]\nservers = {servers}\ncopies = {copies}\n");
        writeln!(text, "discipline = '{discipline}'").unwrap();
        if extra == Extra::Capacity {
            let room = servers + self.random.random_range(0..=servers + 8);
            let (when_full, label) = match self.classes.iter().all(|class| class.is_open) {
                true => self.pick(&[("drop", "drop"), ("drop", "drop"), ("block", "block")]),
                false => ("block", "block"),
            };
            let reroutes = copies > 1 && self.random.random_bool(0.3);
            let when_full = if reroutes { "reroute" } else { when_full };
            self.traits.push(if reroutes { "block" } else { label });
            writeln!(text, "capacity = {room}\nwhen_full = '{when_full}'").unwrap();
        } else if extra == Extra::Patience {
            self.traits.push("patience");
            let mean = means[0] * self.between(-1.0, 2.0).exp();
            let patience =
                if self.random.random_bool(0.5) { mean.to_string() } else { self.time(mean) };
            writeln!(text, "patience = {patience}").unwrap();
        }
        for (class, (&mean, route)) in means.iter().zip(routes).enumerate() {
            let service = self.time(mean);
            writeln!(text, "class.c{class} = {{ service = {service}, route = {route} }}").unwrap();
        }
        self.stations += &text;
        self.demands.push((name.to_owned(), means.iter().map(|mean| mean * visits).collect()));
    }

    fn time(&mut self, mean: f64) -> String {
        let scv = self.between(0.25, 4.0);
        let shape = match self.random.random_range(0..6) {
            0 => "'exp'".to_owned(),
            1 => "'det'".to_owned(),
            2 => format!("'erlang', k = {}", self.pick(&[2, 3, 4, 8])),
            3 => format!("'gamma', scv = {scv:.2}"),
            4 => format!("'lognormal', scv = {scv:.2}"),
            _ => {
                let reach = mean * self.pick(&[0.5, 1.0]);
                let (min, max) = (mean - reach, mean + reach);
                return format!("{{ dist = 'uniform', min = {min:.6}, max = {max:.6} }}");
            }
        };
        format!("{{ dist = {shape}, mean = {mean:.6} }}")
    }

    /// A region around some of the tiers, most often neighbours, with room for more jobs than are
    /// in service there on average.
    fn pool(&mut self) -> String {
        self.traits.push("pool");
        let first = self.random.random_range(0..self.demands.len());
        let last = self.random.random_range(first..self.demands.len());
        let has_gaps = self.random.random_bool(0.2);
        let is_inside = |&tier: &usize| !has_gaps || tier == first || self.random.random_bool(0.5);
        let inside: Vec<usize> = (first..=last).filter(is_inside).collect();
        let rates = || self.classes.iter().map(|class| class.rate);
        let demands = inside.iter().flat_map(|&tier| self.demands[tier].1.iter().zip(rates()));
        let busy: f64 = demands.map(|(demand, rate)| demand * rate).sum();
        let least = if self.classes.iter().any(|class| class.is_open) { 1.4 } else { 0.8 };
        let limit = (busy * self.between(least, 3.0)).ceil();
        let names: Vec<&String> = inside.iter().map(|&tier| &self.demands[tier].0).collect();
        format!("[region.pool]\nstations = {names:?}\nlimit = {limit}\n")
    }

    /// The classes, and the station at which the users of the closed ones think.
    fn sources(&mut self, door: &str) -> String {
        let closed_rate: f64 =
            self.classes.iter().filter(|class| !class.is_open).map(|class| class.rate).sum();
        let all_users =
            self.between(5_f64.ln(), 200_f64.ln()).exp().max(self.between(-100.0, 200.0));
        let (mut text, mut users) = (String::new(), String::new());
        for class in 0..self.classes.len() {
            let Class { rate, is_open } = self.classes[class];
            writeln!(text, "[class.c{class}]\npriority = {class}").unwrap();
            if is_open {
                let (gap, scv) = (1.0 / rate, self.between(0.5, 2.0));
                let shape = match self.random.random_range(0..4) {
                    0 => "'exp'".to_owned(),
                    1 if scv > 1.0 => format!("'hyperexp', scv = {scv:.2}"),
                    1 => "'erlang', k = 2".to_owned(),
                    2 => format!("'lognormal', scv = {scv:.2}"),
                    _ => format!("'gamma', scv = {scv:.2}"),
                };
                writeln!(text, "arrivals = {{ dist = {shape}, mean = {gap:.6} }}").unwrap();
                writeln!(text, "enter = {door}").unwrap();
                continue;
            }
            let population = (all_users * rate / closed_rate).round().max(1.0);
            let service: f64 = self.demands.iter().map(|station| station.1[class]).sum();
            // Too few users to load the tiers hardly think at all.
            let think = (population / rate - service).max(0.05 * service);
            writeln!(text, "population = {population}\nreference = 'users'").unwrap();
            let time =
                if self.random.random_bool(0.8) { format!("{think:.6}") } else { self.time(think) };
            writeln!(users, "class.c{class} = {{ service = {time}, route = {door} }}").unwrap();
        }
        if users.is_empty() {
            text
        } else {
            format!("{text}[station.users]\nkind = 'delay'\n{users}")
        }
    }
}
