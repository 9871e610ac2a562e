use super::*;
use crate::model::TimeUnit;

/// A model in seconds, with the parameters `users` and `h`, and the stations `a` and any other.
#[derive(Default)]
struct Seconds {
    clashes: Vec<String>,
}

impl Names for Seconds {
    fn time_unit(&self) -> TimeUnit {
        TimeUnit::SECOND
    }
    fn value(&mut self, name: &str) -> Result<Term, String> {
        let value = self.shadows(name).then(|| Term::bare(Expression::Number(20.0)));
        value.ok_or_else(|| format!("unknown parameter {name}"))
    }
    fn shadows(&self, word: &str) -> bool {
        ["users", "h"].contains(&word)
    }
    fn clash(&mut self, description: String) {
        self.clashes.push(description);
    }
    fn jobs(&mut self, station: &str) -> Result<Term, String> {
        Ok(Term::bare(Expression::Variable(usize::from(station != "a"))))
    }
}

fn term(text: &str) -> Term {
    parse(text, &mut Seconds::default()).unwrap()
}

fn value(text: &str) -> f64 {
    term(text).expression.evaluate(&|_| 4.0)
}

#[test]
fn precedence_functions_and_units() {
    for (text, expected) in [
        ("1 + 2 * 3 - 4 / 8", 6.5),
        ("10 - 3 - 2", 5.0),
        ("-2^2", -4.0),
        ("2^3^2", 512.0),
        ("2^-1", 0.5),
        ("1 + 1 >= 2", 1.0),
        ("min(3, users, 2.5) + MAX(1, 2)", 4.5),
        ("floor(2.7) + ceil(2.1)", 5.0),
        ("if(jobs(web server) != 4, 1/0, users / jobs(x))", 5.0),
        ("28ms", 0.028),
        ("8.5min + 1 h", 4110.0),
        ("1.5e3 msec", 1.5),
        ("2000/s", 2000.0),
        ("30 / min + 1/ms", 1000.5),
        ("7200/hour", 2.0),
        ("300/h", 15.0),
        ("6 / min(2, 3)", 3.0),
        ("63%", 0.63),
        ("1 - users %", 0.8),
    ] {
        assert_eq!(value(text), expected, "{text}");
    }
}

#[test]
fn a_branch_not_taken_leaves_no_dependence_on_the_state() {
    assert_eq!(term("if(users > 1, 1, jobs(x))").expression, Expression::Number(1.0));
}

#[test]
fn nan_is_not_hidden() {
    for text in ["min(1, 0/0)", "max(0/0, 1)", "0/0 < 1", "if(0/0, 1, 2)", "1^(0/0)"] {
        assert!(value(text).is_nan(), "{text}");
    }
}

#[test]
fn mistakes_are_named() {
    let (deep, long) = ("(".repeat(10_000), "jobs(x)+".repeat(10_000));
    for (text, cause) in [
        ("1 +", "at the end"),
        ("(1", "expected `)`"),
        ("1,5", "before `,5`"),
        ("5 parsecs", "unknown time unit"),
        ("5m", "unknown time unit"),
        ("2 * s", "unknown parameter s"),
        ("5 % 3", "before `3`"),
        ("flor(1)", "did you mean `floor`"),
        ("if(1, 2)", "takes 3"),
        ("1 < 2 < 3", "do not chain"),
        (&deep, "nests at most"),
        (&long, "at most 1000 operators"),
    ] {
        let message = parse(text, &mut Seconds::default()).unwrap_err();
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn dimensions_pass_through_arithmetic() {
    let (time, rate, number) = (Some(Power::TIME), Some(Power::RATE), Some(Power::NUMBER));
    for (text, expected) in [
        ("users / 2", None),
        ("2000 / 1s", rate),
        ("1h / users", time),
        ("1 / (5/s)", time),
        ("-(3/s) + 5", rate),
        ("5/s * 20ms", number),
        ("50% * 4", None),
        ("(1 - 20%) * 4s", time),
        ("max(1, ceil(2/s), 3)", rate),
        ("if(users < 1, 2/s, 3)", rate),
        ("if(users < 1, 2s, 3/s)", rate),
        ("sqrt(2s * 3s)", time),
        ("(8s ^ (1/3)) ^ 3", time),
        ("2s ^ -1", rate),
        ("(2s > 1s) * 5", None),
        ("exp(ln(2s))", None),
    ] {
        let mut names = Seconds::default();
        assert_eq!(parse(text, &mut names).unwrap().power, expected, "{text}");
        assert_eq!(names.clashes, [""; 0], "{text}");
    }
}

#[test]
fn dimensions_that_clash_are_noted_and_leave_a_bare_number() {
    for text in ["1s + 2/s", "1s - 5%", "min(1, 2s, 3/s)", "if(jobs(a), 2s, 3/s)", "1s < 2/s"] {
        let mut names = Seconds::default();
        assert_eq!(parse(text, &mut names).unwrap().power, None, "{text}");
        assert_eq!(names.clashes.len(), 1, "{text}");
    }
}

#[test]
fn bounds_hold_every_value() {
    let ranges = [Bounds { low: 0.0, high: 6.0 }, Bounds { low: 2.0, high: 3.0 }];
    for text in [
        "jobs(a) - jobs(b) * 2",
        "abs(jobs(a) - 3) / jobs(b)",
        "1 / (jobs(a) - 2.5)",
        "(jobs(a) - 3) ^ 2",
        "(jobs(a) / 4) ^ jobs(b)",
        "if(jobs(a) == 4, 7, 1) + if(jobs(a) - 1, 0, 20)",
        "(jobs(a) != jobs(b)) + (jobs(a) <= jobs(b))",
        "min(jobs(a), 4, exp(-jobs(b))) + floor(sqrt(jobs(a))) * ln(jobs(b))",
    ] {
        let expression = term(text).expression;
        let Bounds { low, high } = expression.bounds(&|station| ranges[station]);
        for jobs in (0..=6).flat_map(|a| [[f64::from(a), 2.0], [f64::from(a), 3.0]]) {
            let value = expression.evaluate(&|station| jobs[station]);
            assert!(low <= value && value <= high, "{text} at {jobs:?}");
        }
    }
    let tight = term("if(jobs(b) > 1, 0.5, 0) + min(1, jobs(a))").expression;
    assert_eq!(tight.bounds(&|station| ranges[station]), Bounds { low: 0.5, high: 1.5 });
}
