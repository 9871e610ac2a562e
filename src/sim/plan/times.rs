//! The distributions that a run draws from, and what each is for.

use crate::model::Distribution;

#[derive(Clone, Copy)]
pub(in crate::sim) struct RandomTime<'m> {
    pub purpose: Purpose,
    pub distribution: &'m Distribution,
    /// Whether a call may give up its job, and whether a timeout withdraws that before it gets far into
    /// the tail.
    pub may_be_given_up: bool,
    pub is_cut_short: bool,
}

/// What a distribution is drawn for.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::sim) enum Purpose {
    /// At a call, this is the pause before a retry.
    Service {
        station: usize,
    },
    Patience {
        station: usize,
    },
    /// Their times to fail, and their setups.
    Servers {
        station: usize,
    },
    Repair {
        station: usize,
    },
    Gap {
        class: usize,
    },
    Size,
}

impl RandomTime<'_> {
    /// A patience is cut short by service, so its variance does no harm.
    pub fn has_infinite_variance(&self) -> bool {
        self.distribution.variance().is_infinite()
            && !self.is_cut_short
            && !matches!(self.purpose, Purpose::Patience { .. })
    }
}
