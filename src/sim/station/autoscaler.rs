//! Sets the number of servers so as to hold their utilization at a target.

use std::collections::VecDeque;

use crate::model::Autoscale;

#[derive(Clone)]
pub(super) struct Autoscaler {
    policy: Autoscale,
    working: usize,
    /// When each group of added servers will work, and its size.
    starting: VecDeque<(f64, usize)>,
    decisions: f64,
    /// The integral of the occupied servers at the last decision.
    occupied_time: f64,
    last_change: f64,
}

impl Autoscaler {
    pub fn new(policy: Autoscale) -> Self {
        Autoscaler {
            policy,
            working: policy.initial,
            starting: VecDeque::new(),
            decisions: 0.0,
            occupied_time: 0.0,
            last_change: f64::NEG_INFINITY,
        }
    }

    fn next_decision(&self) -> f64 {
        (self.decisions + 1.0) * self.policy.every
    }

    /// Does what is due, given the integral of the occupied servers up to now. Returns the servers
    /// that work, and when to act again.
    pub fn act(&mut self, now: f64, occupied_time: f64) -> (usize, f64) {
        self.finish_starting(now);
        if self.next_decision() <= now {
            self.decisions += 1.0;
            let busy = occupied_time - std::mem::replace(&mut self.occupied_time, occupied_time);
            self.decide(now, busy / self.policy.every);
            self.finish_starting(now);
        }
        let started = self.starting.front().map_or(f64::INFINITY, |group| group.0);
        (self.working, self.next_decision().min(started))
    }

    fn finish_starting(&mut self, now: f64) {
        while let Some(&(_, servers)) = self.starting.front().filter(|group| group.0 <= now) {
            self.working += servers;
            self.starting.pop_front();
        }
    }

    fn decide(&mut self, now: f64, mean_busy: f64) {
        let Autoscale { min, max, target, startup, cooldown, .. } = self.policy;
        // Rounding must not add a server where the target is met exactly.
        let wanted = ((mean_busy / target * (1.0 - 1e-9)).ceil() as usize).clamp(min, max);
        let planned = self.working + self.starting.iter().map(|group| group.1).sum::<usize>();
        if wanted > planned {
            self.starting.push_back((now + startup, wanted - planned));
            self.last_change = now;
        } else if wanted < planned && now - self.last_change >= cooldown * (1.0 - 1e-9) {
            // Those that are still starting go first, the latest first.
            let mut surplus = planned - wanted;
            for (_, servers) in self.starting.iter_mut().rev() {
                let cancelled = surplus.min(*servers);
                (*servers, surplus) = (*servers - cancelled, surplus - cancelled);
            }
            self.working -= surplus;
            self.last_change = now;
        }
    }
}
