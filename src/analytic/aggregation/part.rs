//! A set of stations solved as a closed network with product form, for every number of jobs.

use crate::{
    analytic::{solution::Means, wide::Wide},
    error::Result,
    model::{Model, PerClass, Station},
};

/// One for each number of jobs.
type Weights = Vec<Wide>;

pub(super) struct Part {
    members: Vec<Member>,
    /// The normalising constants of the first none, one and so on of the members.
    constants: Vec<Weights>,
}

struct Member {
    station: usize,
    visits: f64,
    /// Of one copy, and of all the others together.
    one: Weights,
    others: Weights,
}

impl Part {
    /// `visits` has an entry for every station of the model.
    pub fn new(
        model: &Model,
        stations: &[usize],
        visits: &[f64],
        most_jobs: usize,
    ) -> Result<Self> {
        let mut part = Part { members: Vec::new(), constants: vec![nothing(most_jobs)] };
        for &station in stations.iter().filter(|&&station| visits[station] > 0.0) {
            let at = &model.stations[station];
            let mut one = vec![Wide::ONE];
            for jobs in 1..=most_jobs {
                let load = visits[station] / at.copies as f64 / completion_rate(at, jobs)?;
                one.push(one[jobs - 1] * load);
            }
            let others = (1..at.copies).fold(nothing(most_jobs), |all, _| convolve(&all, &one));
            part.constants.push(convolve(part.whole(), &convolve(&others, &one)));
            part.members.push(Member { station, visits: visits[station], one, others });
        }
        Ok(part)
    }

    fn whole(&self) -> &[Wide] {
        &self.constants[self.members.len()]
    }

    /// With so many jobs in the part, a station's throughput is its visits times this.
    pub fn pace(&self, jobs: usize) -> f64 {
        if jobs == 0 { 0.0 } else { self.whole()[jobs - 1].over(self.whole()[jobs]) }
    }

    /// Adds the part's means, given the probability of each number of jobs in it.
    pub fn add_means(&self, model: &Model, probabilities: &[f64], means: &mut [PerClass<Means>]) {
        let pace: f64 =
            probabilities.iter().enumerate().map(|(jobs, share)| share * self.pace(jobs)).sum();
        // What each number of jobs at the members up to this one weighs, all later ones summed over.
        let mut demand: Weights = probabilities
            .iter()
            .zip(self.whole())
            .map(
                |(&share, &constant)| {
                    if share > 0.0 { Wide::from(share) / constant } else { Wide::ZERO }
                },
            )
            .collect();
        for (member, earlier) in self.members.iter().zip(&self.constants).rev() {
            let (station, means) = (&model.stations[member.station], &mut means[member.station][0]);
            let servers = station.queue().map_or(usize::MAX, |queue| queue.servers);
            demand = correlate(&demand, &member.others);
            for (jobs, (rest, own)) in
                correlate(&demand, earlier).iter().zip(&member.one).enumerate()
            {
                add_level(
                    means,
                    jobs,
                    servers,
                    (*rest * *own).over(Wide::ONE) * station.copies as f64,
                );
            }
            means.throughput += member.visits * pace;
            demand = correlate(&demand, &member.one);
        }
    }
}

/// Counts so many jobs at one copy of a station, with a weight.
pub(super) fn add_level(means: &mut Means, jobs: usize, servers: usize, weight: f64) {
    means.jobs += weight * jobs as f64;
    means.busy += weight * jobs.min(servers) as f64;
    *means.waiting.get_or_insert(0.0) += weight * jobs.saturating_sub(servers) as f64;
}

/// Of one copy of a queue or delay.
pub(super) fn completion_rate(station: &Station, jobs: usize) -> Result<f64> {
    let work = station.queue().map_or(Ok(jobs as f64), |queue| queue.work_rate(jobs))?;
    Ok(work / station.service(0).expect("it is a queue or a delay").mean())
}

fn nothing(most_jobs: usize) -> Weights {
    (0..=most_jobs).map(|jobs| if jobs == 0 { Wide::ONE } else { Wide::ZERO }).collect()
}

fn convolve(one: &[Wide], other: &[Wide]) -> Weights {
    (0..one.len())
        .map(|jobs| sum_of_products(one.iter().zip(other[..=jobs].iter().rev())))
        .collect()
}

/// For each number of jobs, the sum over those that `other` may add to it.
fn correlate(totals: &[Wide], other: &[Wide]) -> Weights {
    (0..totals.len()).map(|jobs| sum_of_products(totals[jobs..].iter().zip(other))).collect()
}

fn sum_of_products<'a>(pairs: impl Iterator<Item = (&'a Wide, &'a Wide)>) -> Wide {
    pairs.map(|(&one, &other)| one * other).sum()
}
