//! What becomes of a job at a step, and the state of a node.

/// What becomes of a job that is sent to a step.
#[derive(Clone, Copy, Default)]
pub(super) struct Visit {
    /// The probabilities that it finds no room and is lost, or is sent elsewhere.
    pub lost: f64,
    pub rerouted: f64,
    /// The probabilities that it finds no room and waits for some, and that it finds no free server.
    pub full: f64,
    pub waits: f64,
    /// Of the jobs that get in.
    pub abandons: f64,
    /// The mean wait of the jobs that get in, and of those that are served unless they are withdrawn.
    /// Under processor sharing it is the time beyond the service.
    pub queued: f64,
    pub wait: f64,
    /// The squared coefficient of variation of the waits that are not 0.
    pub wait_scv: f64,
    pub service: f64,
    /// The part of the wait that is spent where the job came from, for want of room here.
    pub upstream: f64,
    /// The part of that in which the job holds a server there.
    pub blocked: f64,
    /// Time spent blocked here. It is 0 until the waits are moved upstream, for the results.
    pub held: f64,
    pub ending: Ending,
}

/// What calls and forks do to the jobs that neither are lost nor give up. No node's own model sets it.
#[derive(Clone, Copy, Default)]
pub(super) struct Ending {
    /// The share that are withdrawn, and the share of their work that is never done for that reason.
    pub withdrawn: f64,
    pub undone: f64,
    /// The shares of the work, and of the time here, that go to attempts that nobody awaits.
    pub wasted: f64,
    pub unawaited: f64,
    /// The share that fail at a call or a join. At a join that needs few tasks it can be negative, since
    /// a job goes on whether the one task that stands for it comes or not.
    pub fails: f64,
    /// Those that a job makes at a call.
    pub attempts: f64,
    /// At a fork: by how much the times of that one task exceed its job's.
    pub overlap: f64,
}

/// The state of one copy of a node.
#[derive(Clone, Copy)]
pub(super) struct Congestion {
    /// The load, not counting jobs that are lost.
    pub load: f64,
    /// The probability that every server is busy.
    pub all_busy: f64,
    /// The load of an open queue whose lines, when it has them, are as long.
    pub pressure: f64,
    /// The factors by which the variability of service alone, and with that of the arrivals,
    /// lengthens the wait of M/M/c.
    pub service_factor: f64,
    pub factor: f64,
    /// The mean time between departures while every server is busy.
    pub interval: f64,
    /// By how much the variance of the jobs at all the copies would exceed their mean if they were open.
    pub crowding: f64,
    /// For a region: the share of the waits inside that is really spent before admission.
    pub displaced: f64,
    /// The dispersion that a limiter or a batch server gives its departures.
    pub dispersion: f64,
    /// For a limiter that drops: over times much shorter than this, its bucket lets bursts through.
    pub draining: f64,
    /// Where servers come and go: the usual number, and the mean number on duty at all the copies.
    pub servers: usize,
    pub on_duty: f64,
    pub is_overloaded: bool,
}

impl Visit {
    pub fn admitted(&self) -> f64 {
        1.0 - self.lost - self.rerouted
    }

    /// The share that would be served if none were withdrawn.
    pub fn kept(&self) -> f64 {
        self.admitted() * (1.0 - self.abandons)
    }

    /// The share that get to the end of their service or their call.
    pub fn ended(&self) -> f64 {
        self.kept() * (1.0 - self.ending.withdrawn)
    }

    /// The share that go on by the step's route.
    pub fn served(&self) -> f64 {
        self.ended() * (1.0 - self.ending.fails)
    }

    /// The work that is done, in whole services for each job that is sent.
    pub fn worked(&self) -> f64 {
        self.kept() * (1.0 - self.ending.undone)
    }

    /// Of the jobs that are kept.
    pub fn response(&self) -> f64 {
        self.wait + self.service + self.held
    }

    /// The mean time here of all the jobs that are sent.
    pub fn stay(&self) -> f64 {
        self.admitted() * self.queued + self.worked() * (self.service + self.held)
    }
}

impl Congestion {
    pub const NONE: Congestion = Congestion {
        load: 0.0,
        all_busy: 0.0,
        pressure: 0.0,
        service_factor: 1.0,
        factor: 1.0,
        interval: 0.0,
        crowding: 0.0,
        displaced: 0.0,
        dispersion: 0.0,
        draining: 0.0,
        servers: 0,
        on_duty: 0.0,
        is_overloaded: false,
    };

    /// For the next sweep. Before the first, the pressure is guessed from the `offered` load.
    pub fn with_interval(self, interval: f64, offered: f64) -> Self {
        let pressure = if self.interval == 0.0 { offered.min(0.9) } else { self.pressure };
        Congestion { interval, pressure, ..self }
    }

    /// The mean wait of those who wait, in an open queue.
    pub fn wait_if_any(&self) -> f64 {
        self.interval * (self.service_factor + self.factor * self.pressure / (1.0 - self.pressure))
    }
}
