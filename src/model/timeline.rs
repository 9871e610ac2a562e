//! A model as a whole over time: what changes in it, and what it is at one time.

use super::{
    Arrivals, ClassSchedule, Distribution, Model, Origin, Rule, Schedule, Schedules, Shape, Speed,
    Staffing, Varying,
    route::{Share, evaluate},
};
use crate::error::{Error, Result};

impl Model {
    /// All that it depends on.
    pub(crate) fn schedules(&self) -> Schedules {
        let mut found = Schedules::default();
        for class in &self.classes {
            if let Some(ClassSchedule::Rate(varying) | ClassSchedule::Population(varying)) =
                &class.schedule
            {
                varying.expression().schedules(&mut found);
            }
        }
        for queue in self.stations.iter().filter_map(|station| station.queue_or_pool()) {
            if let Staffing::Scheduled(servers) = &queue.staffing {
                servers.expression().schedules(&mut found);
            }
            if let Speed::Formula(formula, _) = &queue.speed {
                formula.schedules(&mut found);
            }
        }
        self.routes().flat_map(|route| route.formulas()).for_each(|one| one.schedules(&mut found));
        found
    }

    /// Fails, with the place and a request for `--until`, if the model never repeats itself.
    pub(crate) fn check_has_long_run(&self) -> Result<()> {
        const ADVICE: &str = "so the model has no long run; follow it over time with --until";
        let once =
            self.classes.iter().find(|class| class.schedule == Some(ClassSchedule::TraceOnce));
        if let Some(class) = once {
            let cause = format!("the trace of class `{}` is replayed once, {ADVICE}", class.name);
            return Err(class.place.fault(cause));
        }
        let schedules = self.schedules();
        if let Some(Schedule { name, place, .. }) =
            schedules.iter().find(|one| one.period.is_none())
        {
            let cause = format!("schedule `{name}` never repeats, {ADVICE}, or give it a `period`");
            return Err(place.fault(cause));
        }
        match schedules.iter().last().filter(|_| schedules.period().is_none()) {
            Some(last) => Err(last
                .place
                .fault(format!("the periods have no small common multiple, {ADVICE}"))),
            None => Ok(()),
        }
    }

    /// The model with every schedule held at its value at this time. Unlike a model that was read,
    /// it may have no servers at a queue, no jobs in a closed class, or arrivals at the rate 0.
    pub(crate) fn at(&self, time: f64) -> Result<Model> {
        let mut model = self.clone();
        for class in &mut model.classes {
            match (class.schedule.take(), &mut class.origin) {
                (Some(ClassSchedule::Rate(rate)), Origin::Arrivals { arrivals, .. }) => {
                    *arrivals =
                        Arrivals::Renewal(Distribution::exponential(1.0 / rate.value(time)));
                }
                (Some(ClassSchedule::Population(jobs)), origin) => {
                    *origin = Origin::Population(jobs.count(time));
                }
                (other, _) => class.schedule = other,
            }
        }
        for chain in &mut model.chains {
            let jobs = chain.classes.iter().map(|&class| self.classes[class].population_at(time));
            let jobs = jobs.sum();
            chain.closed.iter_mut().for_each(|closed| closed.population = jobs);
        }
        for station in &mut model.stations {
            let Some(queue) = station.queue_or_pool_mut() else { continue };
            if let Staffing::Scheduled(servers) = &queue.staffing {
                (queue.servers, queue.staffing) = (servers.count(time), Staffing::Fixed);
            }
            if let Speed::Formula(formula, place) = &queue.speed {
                let formula = formula.at_time(time);
                queue.speed = match formula.constant() {
                    Some(_) => Speed::Listed(vec![queue.speed.at_time(1, time)?]),
                    None => Speed::Formula(formula, place.clone()),
                };
            }
        }
        for route in model.routes_mut() {
            let Rule::StateDependent(shares) = &mut route.rule else { continue };
            for share in shares.iter_mut() {
                if let Share::Formula(formula, _) = share {
                    *formula = formula.at_time(time);
                }
            }
            if !shares.iter().any(Share::varies) {
                let mut probabilities = Vec::new();
                evaluate(shares, &route.place, time, &|_| f64::NAN, &mut probabilities)?;
                route.rule = Rule::Fixed(probabilities);
            }
        }
        Ok(model)
    }

    /// With the servers of a queue stepping to each of `values` at its time, and then staying at the
    /// last. The times rise from 0.
    pub(crate) fn with_servers(
        &self,
        station: usize,
        at: &[f64],
        values: &[usize],
    ) -> Result<Model> {
        assert!(!at.is_empty() && at.len() == values.len() && at.is_sorted());
        let mut model = self.clone();
        let station = &mut model.stations[station];
        let (name, place) = (station.name.clone(), station.place.clone());
        let Some(queue) = station.queue_or_pool_mut() else {
            return Err(Error::usage(format!(
                "`{name}` is not a queue, so it has no servers to set"
            )));
        };
        queue.servers = values.iter().copied().fold(1, usize::max);
        if let Some(room) = queue.capacity.filter(|room| room.jobs < queue.servers) {
            let cause = format!("{} servers exceed the capacity of {}", queue.servers, room.jobs);
            return Err(place.fault(cause));
        }
        queue.staffing = Staffing::Scheduled(Varying::of(Schedule {
            name: format!("servers of {name}"),
            place,
            at: at.to_vec(),
            values: values.iter().map(|&servers| servers as f64).collect(),
            shape: Shape::Steps,
            period: None,
        }));
        Ok(model)
    }
}

#[cfg(test)]
mod tests;
