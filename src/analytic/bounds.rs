//! Asymptotic and balanced-job bounds for one closed chain, and its bottleneck.

use super::{
    Accuracy, Fit, Method, Solution,
    assumptions::{self, Check},
    product_form::{self, Network},
};
use crate::{
    error::Result,
    metric::{Dimension, Extras, Scope},
    model::{Feature, Model},
    progress::Progress,
};

pub(super) const METHOD: Method = Method {
    name: "bounds",
    handles: &[
        &[Feature::ClosedClass],
        assumptions::BLIND_DISCIPLINES,
        assumptions::OTHER_DISCIPLINES,
    ],
    applies,
    solve,
};

fn applies(model: &Model) -> Check<Fit> {
    assumptions::one_closed_chain(model)?;
    product_form::check(model).map(|()| Fit::new(Accuracy::Bounds))
}

fn solve(model: &Model, _: &Extras, progress: &Progress) -> Result<Solution> {
    let (centres, jobs) = (Network::new(model, progress)?.centres, model.population() as f64);
    let time = |index: usize| {
        centres[index].copies as f64 * centres[index].demands[0] / centres[index].rates.at(1)
    };
    let (queues, delays): (Vec<usize>, Vec<usize>) =
        (0..centres.len()).partition(|&index| centres[index].levels() > 0);
    let [demand, delay] =
        [&queues, &delays].map(|part| part.iter().map(|&index| time(index)).sum::<f64>());
    let per_server =
        |index: usize| Some(time(index) / model.stations[index].total_servers()? as f64);
    let greatest = (0..centres.len()).filter_map(per_server).fold(0.0, f64::max);
    // The least and the greatest time for a cycle.
    let (mut least, mut most) = (f64::max(demand + delay, jobs * greatest), jobs * demand + delay);
    if demand > 0.0 && queues.iter().all(|&index| centres[index].servers == 1) {
        let servers: usize = queues.iter().map(|&index| centres[index].copies).sum();
        let balanced = |each: f64, ratio: f64| demand + delay + (jobs - 1.0) * each / (1.0 + ratio);
        least = least.max(balanced(demand / servers as f64, delay / demand));
        most = most.min(balanced(greatest, delay / (jobs * demand)));
    }
    let idle = model.idle_station(0).map_or(0.0, time);
    let mut solution = Solution::default();
    solution.add_detail(Scope::System, "throughput_lower", jobs / most, Dimension::Rate);
    solution.add_detail(Scope::System, "throughput_upper", jobs / least, Dimension::Rate);
    solution.add_detail(Scope::System, "response_time_lower", least - idle, Dimension::Time);
    solution.add_detail(Scope::System, "response_time_upper", most - idle, Dimension::Time);
    for index in
        (0..centres.len()).filter(|&index| greatest > 0.0 && per_server(index) == Some(greatest))
    {
        solution.add_detail(Scope::Station(index), "bottleneck", 1.0 / greatest, Dimension::Rate);
    }
    Ok(solution)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{
        analytic::testing::{solve_by, solved},
        metric::{Key, Metric},
    };

    #[test]
    fn the_exact_answer_lies_between_them() {
        for (jobs, think, servers) in
            [(1, 3, 1), (4, 0, 1), (9, 3, 1), (60, 30, 1), (9, 3, 4), (90, 0, 2)]
        {
            let model = Model::from_text(&format!(
                "class.a = {{ population = {jobs}, reference = 'think' }}
                station.think = {{ kind = 'delay', service = {think} }}
                station.cpu = {{ service = 0.3, servers = {servers} }}
                station.disk = {{ service = 0.8, copies = 2 }}"
            ));
            let details = solve(&model, &Extras::default(), &Progress::default()).unwrap().details;
            let exact = solve_by(Some("mva"), &model).unwrap();
            for (metric, pair) in
                [Metric::Throughput, Metric::ResponseTime].into_iter().zip(details.chunks(2))
            {
                let value = exact.values[&Key::system(metric)];
                assert!(pair[0].value - 1e-9 <= value && value <= pair[1].value + 1e-9);
            }
            assert_eq!(details[4].scope, Scope::Station(2));
        }
    }

    #[test]
    fn the_limits_by_hand() {
        let bounds = |jobs: u32, servers: u32| {
            solved(
                "bounds",
                &format!(
                    "class.a = {{ population = {jobs}, reference = 'think' }}
                station.think = {{ kind = 'delay', service = 3 }}
                station.cpu = {{ service = 0.6, speed = 2, servers = {servers} }}
                station.disk = {{ service = 0.8, copies = 2 }}"
                ),
            )
        };
        // Z = 3, D = 1.1 and D_max = 0.4. With four servers the balanced bounds do not hold.
        for (jobs, servers, least, most) in
            [(5, 1, 4.493_496, 5.135_294), (5, 4, 4.1, 8.5), (20, 4, 8.0, 25.0)]
        {
            let solution = bounds(jobs, servers);
            for (detail, expected) in [
                ("throughput_lower", f64::from(jobs) / most),
                ("throughput_upper", f64::from(jobs) / least),
                ("response_time_lower", least - 3.0),
                ("response_time_upper", most - 3.0),
                ("bottleneck", 2.5),
            ] {
                approx::assert_relative_eq!(solution.named(detail), expected, epsilon = 1e-6);
            }
        }
    }
}
