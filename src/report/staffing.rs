//! The report of `staff`: a schedule, as a model file has it or reads it.

use serde_json::json;

use super::{
    Cell, Records, Report, answers,
    layout::{self, figures},
};
use crate::study::{Limit, Outcome, Span, Staffing};

impl Staffing {
    /// A name that an expression can hold.
    fn schedule_name(&self) -> String {
        let name = self.station.chars().map(|c| if c.is_alphanumeric() { c } else { '_' });
        format!("servers_{}", name.collect::<String>())
    }

    fn unit(&self) -> &'static str {
        self.cases.cases[0].model.time_unit.symbol
    }

    /// The worst of a limit's results in an interval and its repeat.
    fn result(&self, limit: &Limit, (start, _): Span) -> Option<(f64, Option<(f64, f64)>)> {
        let is_same = |(other, _): Span| {
            let repeat = start + self.period.unwrap_or(0.0);
            other == start || (other - repeat).abs() <= 1e-9 * repeat
        };
        let rows = self.answer.rows_of(limit.key).filter(|row| row.span.is_some_and(is_same));
        limit.worst(rows).map(|row| (row.value, row.interval))
    }

    fn sentence(&self) -> String {
        let limits: Vec<String> = self.limits.iter().map(ToString::to_string).collect();
        let spans = self.spans.iter().zip(&self.servers);
        let duty: f64 = spans.map(|((start, end), &servers)| (end - start) * servers as f64).sum();
        let basis = answers::basis_of_theory(&self.answer)
            .unwrap_or_else(|| format!("simulation with seed {}", self.seed));
        format!(
            "The servers at {} with {} in every interval, by {basis}: {} on average, and {} at most.",
            self.station,
            limits.join(" and "),
            layout::given(duty / self.spans[self.spans.len() - 1].1),
            self.servers.iter().max().unwrap_or(&0),
        )
    }
}

impl Report for Staffing {
    /// All but the schedule is a comment, so that the whole can be added to a model file.
    fn table(&self, _verbose: bool) -> String {
        let unit = self.unit();
        let titles = [format!("from ({unit})"), "to".to_owned(), "servers".to_owned()].into_iter();
        let titles = titles.chain(self.limits.iter().map(|limit| limit.name.clone()));
        let rows = self.spans.iter().zip(&self.servers).map(|(&span, servers)| {
            let results = self.limits.iter().map(|limit| {
                let result = self.result(limit, span);
                result
                    .map(|(value, interval)| layout::estimate(value, interval))
                    .unwrap_or_default()
            });
            let cells = [layout::given(span.0), layout::given(span.1), servers.to_string()];
            cells.into_iter().chain(results).collect()
        });
        let table = layout::table(&Vec::from_iter(titles.map(figures)), &Vec::from_iter(rows));
        let name = self.schedule_name();
        let advice = format!("Add this to the model, and give the station `servers = \"{name}\"`.");
        let comment = format!("{}\n\n{table}\n{advice}", textwrap::fill(&self.sentence(), 98));
        let comment = comment.lines().map(|line| format!("# {line}").trim_end().to_owned() + "\n");
        let list = |key: &str, items: Vec<String>| {
            let options = textwrap::Options::new(100).subsequent_indent("    ");
            textwrap::fill(&format!("{key} = [{}]", items.join(", ")), options.break_words(false))
                + "\n"
        };
        comment.collect::<String>()
            + &format!(
                "[schedule.{}]\n",
                if name.is_ascii() { name } else { format!("\"{name}\"") }
            )
            + &list("at", self.spans.iter().map(|span| format!("\"{}{unit}\"", span.0)).collect())
            + &list("values", self.servers.iter().map(ToString::to_string).collect())
            + &self
                .period
                .map(|period| format!("period = \"{period}{unit}\"\n"))
                .unwrap_or_default()
    }

    fn records(&self, _wide: bool) -> Records {
        let rows = self.spans.iter().zip(&self.servers).map(|(&span, &servers)| {
            let cells = [span.0, span.1, servers as f64].map(Cell::from).into_iter();
            let results = self.limits.iter().map(|limit| self.result(limit, span).map(|one| one.0));
            cells.chain([self.unit().into()]).chain(results.map(Cell::from)).collect()
        });
        let mut records = Records::new("start,end,servers,unit", rows);
        records.columns.extend(self.limits.iter().map(|limit| limit.name.clone()));
        records
    }

    fn circumstances(&self) -> serde_json::Value {
        json!({
            "model": self.cases.file.name(),
            "case": self.cases.cases[0].name,
            "station": self.station,
            "limits": self.limits.iter().map(ToString::to_string).collect::<Vec<_>>(),
            "period": self.period,
            "method": self.answer.method,
            "seed": self.answer.is_simulated().then_some(self.seed),
            "warnings": self.warnings(),
        })
    }

    fn notes(&self) -> Vec<String> {
        vec![format!("note: {}", self.sentence())]
    }
}
