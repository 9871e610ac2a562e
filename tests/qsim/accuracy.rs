//! A small part of the accuracy study: the default `solve` against simulation, on everyday models.

#[path = "../../benches/common/everyday.rs"]
mod everyday;

use crate::support::qsim_on;

#[test]
fn the_first_everyday_models_meet_the_studys_targets() {
    const METRICS: [&str; 3] = ["response_time", "response_time_p95", "response_time_p99"];
    let mut errors: [Vec<f64>; 3] = Default::default();
    for seed in 1..=24 {
        let text = everyday::model(seed);
        let flags = "--percentiles=95,99 --format csv";
        let simulated =
            qsim_on(&text, &format!("simulate --replications 4 --events 1e5 --warmup 1e4 {flags}"));
        // The generator does not know which pools are too small.
        if simulated.code == 2 && text.contains("[region") {
            continue;
        }
        let solved = qsim_on(&text, &format!("solve {flags}"));
        for (errors, metric) in errors.iter_mut().zip(METRICS) {
            let [solved, simulated] = [&solved, &simulated].map(|outcome| {
                outcome.record(&format!("station=system class=all metric={metric}")).number("value")
            });
            errors.push((solved / simulated - 1.0).abs());
        }
        assert!(errors[0][errors[0].len() - 1] <= 0.3 || solved.code == 3, "{text}");
    }
    let share = |metric: usize, most: f64| {
        errors[metric].iter().filter(|&&error| error <= most).count() as f64
            / errors[metric].len() as f64
    };
    assert!(errors[0].len() >= 22 && share(0, 0.1) >= 0.9 && share(0, 0.02) >= 0.5, "{errors:.3?}");
    assert!(share(1, 0.15) >= 0.8 && share(2, 0.15) >= 0.8, "{errors:.3?}");
}
