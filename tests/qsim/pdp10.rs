//! The main job. The expected values were computed independently of qsim: by Markov chains in high
//! precision, and by a separate simulator whose 95% half-widths are given.

use crate::support::qsim;

const RESPONSE: &str = "station=system metric=response_time";

/// The case, the classical model, the fixed point, and the simulation with its half-width.
const CASES: [(&str, f64, f64, f64, f64); 6] = [
    ("1", 3.5753, 3.55186, 3.548, 0.006),
    ("2", 1.7016, 1.63315, 1.626, 0.003),
    ("3", 2.0844, 2.39058, 2.649, 0.015),
    ("4", 4.8280, 10.12926, 10.078, 0.014),
    ("4b", 2.4043, 3.03311, 3.092, 0.013),
    ("5", 1.9394, 1.66551, 2.004, 0.009),
];

#[test]
fn the_fixed_point_is_solved_rightly_and_is_outside_in_cases_3_and_5() {
    let outcome = qsim("validate configs/pdp10.toml --format csv").exits(0);
    for (case, _, fixed_point, simulated, margin) in CASES {
        let row = outcome
            .record(&format!("case={case} method=fixed-point check=approximation {RESPONSE}"));
        assert!((row.number("analytic") - fixed_point).abs() < 1e-5, "{row:?}");
        row.covers(simulated, margin);
        assert!(
            (row.number("ci_high") - row.number("ci_low")) / 2.0 <= 0.02 * row.number("simulated"),
            "{row:?}"
        );
        assert_eq!(row.text("verdict") == "outside", case == "3" || case == "5", "{row:?}");
        let solver_checks = outcome.select(&format!("case={case} method=fixed-point check=solver"));
        assert!(
            solver_checks.len() > 15
                && solver_checks.iter().all(|row| row.text("verdict") == "agree"),
            "{solver_checks:#?}"
        );
    }
    let first =
        outcome.record(&format!("case=1 method=fixed-point check=approximation {RESPONSE}"));
    assert_eq!((first.number("measured"), first.number("published")), (3.23, 3.5467));
}

#[test]
fn the_classical_model_is_solved_exactly() {
    for method in ["convolution", "mva"] {
        let outcome = qsim(&format!(
            "solve configs/pdp10.toml --set classical=1 --method {method} --format csv"
        ))
        .exits(0);
        for (case, classical, ..) in CASES {
            let row = outcome.record(&format!("case={case} {RESPONSE}"));
            assert!((row.number("value") - classical).abs() <= 5e-5, "{row:?}");
        }
    }
}

#[test]
fn the_table_shows_the_finding_and_a_tolerance_makes_it_a_failure() {
    let command = "validate configs/pdp10.toml --case 5 --method fixed-point --precision 0.04";
    let table = qsim(command).exits(0).stdout;
    let line = table.lines().find(|line| line.contains("1.6655")).unwrap();
    assert!(
        ["fixed-point", "1.612", "1.7779", "±", "%", "outside", "agree"]
            .iter()
            .all(|part| line.contains(part)),
        "{table}"
    );
    assert!(
        table.contains("Utilization") && table.contains("Seed 1") && !table.contains("wait_time"),
        "{table}"
    );
    assert!(table.lines().all(|line| line.chars().count() <= 100), "{table}");
    assert!(qsim(&format!("{command} --tolerance 5%")).exits(1).stdout.contains("Failed checks"));
}
