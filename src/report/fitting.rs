//! The distributions that were fitted to a column of times.

mod plots;
mod written;

use serde_json::json;
use written::written;

use super::{
    Cell, Page, Records, Report,
    layout::{self, Table, figures, number, paragraph, words},
};
use crate::{
    data::{DateOrder, Decimal, Request},
    fit::Candidate,
    study::{Fitted, Outcome},
    text::quoted,
};

const SHARES: [f64; 3] = [0.5, 0.9, 0.99];

impl Fitted {
    /// The best distribution, as a line to paste into a model file.
    pub fn line(&self) -> String {
        self.line_of(self.fit.best())
    }

    fn unit(&self) -> &str {
        self.column.unit.map_or("", |unit| unit.symbol)
    }

    fn key(&self) -> &str {
        if self.column.gaps { "arrivals" } else { "service" }
    }

    fn line_of(&self, candidate: &Candidate) -> String {
        format!("{} = {}", self.key(), written(&candidate.distribution, self.unit()))
    }

    /// The line that makes a model read the column as it was read here.
    fn data_line(&self) -> String {
        let Request { unit, decimal, date_order, .. } = &self.request;
        let settings = [
            ("dist", Some(if self.column.gaps { "trace" } else { "empirical" })),
            ("file", Some(self.file.as_str())),
            ("column", Some(self.request.column.as_deref().unwrap_or(&self.column.name))),
            ("unit", unit.map(|unit| unit.symbol)),
            ("decimal", decimal.map(|mark| if mark == Decimal::Comma { "comma" } else { "point" })),
            ("order", date_order.map(|order| if order == DateOrder::Dmy { "dmy" } else { "mdy" })),
        ];
        let pairs =
            settings.iter().filter_map(|(key, text)| Some(format!("{key} = {}", quoted((*text)?))));
        let flag = if self.column.gaps { ", timestamps = true" } else { "" };
        format!("{} = {{ {}{flag} }}", self.key(), pairs.collect::<Vec<_>>().join(", "))
    }

    fn summary(&self) -> String {
        let sample = &self.fit.sample;
        let time = |time| format!("{} {}", layout::given(time), self.unit()).trim_end().to_owned();
        format!(
            "{} {} with a mean of {}, from {} to {}. Autocorrelation at lag 1: {:.3}.",
            sample.len(),
            if self.column.gaps { "times between arrivals" } else { "durations" },
            time(sample.mean),
            time(sample.quantile(0.0)),
            time(sample.quantile(1.0)),
            self.fit.autocorrelation
        )
    }

    fn ranking(&self) -> Table {
        let sample = &self.fit.sample;
        let mut columns =
            vec![words("distribution"), figures("ΔBIC"), figures("distance"), figures("scv")];
        let title = |share: f64| format!("p{:.0} {}", 100.0 * share, self.unit());
        columns.extend(SHARES.map(|share| figures(title(share).trim_end())));
        let data = ["(the data)".to_owned(), String::new(), String::new(), number(sample.scv)];
        let mut rows =
            vec![[&data[..], &SHARES.map(|share| number(sample.quantile(share)))].concat()];
        rows.extend(self.fit.candidates.iter().map(|candidate| {
            let scores = [
                candidate.family.to_owned(),
                format!("{:.1}", candidate.excess_bic),
                format!("{:.4}", candidate.distance),
                number(candidate.scv()),
            ];
            [&scores[..], &SHARES.map(|share| number(candidate.quantile(share)))].concat()
        }));
        Table::new(&columns, &rows)
    }

    fn legend(&self) -> String {
        format!(
            "Each has the data's mean and its most likely shape. They are ranked by the Bayesian \
             information criterion; a ΔBIC below 2 is a tie. The distance is Kolmogorov-Smirnov's, \
             and one above {:.4} is more than chance.",
            self.fit.chance_distance()
        )
    }
}

impl Report for Fitted {
    fn table(&self, verbose: bool) -> String {
        let shown = self.fit.candidates.iter().take(if verbose { usize::MAX } else { 1 });
        let lines: String =
            shown.map(|candidate| format!("  {}\n", self.line_of(candidate))).collect();
        format!(
            "{}, column {}\n{}\n{}\n{}\nTo paste into a model:\n{lines}\
             Or the data itself, with its path from the model's folder:\n  {}\n",
            self.file,
            self.column.name,
            paragraph("", &self.summary()),
            self.ranking().text(),
            paragraph("", &self.legend()),
            self.data_line()
        )
    }

    fn page(&self, _: bool, _: Option<&str>) -> Option<Page> {
        let mut page = Page::new(&self.file, Some(&format!("Fit of column {}", self.column.name)));
        page.text(self.summary());
        self.warnings().into_iter().for_each(|warning| page.warning(warning));
        page.text(format!("To paste into a model: {}", self.line()));
        page.chart("distribution", &self.distribution_plot(), "");
        let caption = "Long times are rare, but they cause much of the waiting.";
        page.chart("tail", &self.tail_plot(), caption);
        page.table("Ranking", self.ranking());
        page.text(self.legend());
        Some(page)
    }

    fn records(&self, _wide: bool) -> Records {
        let rows = self.fit.candidates.iter().zip(1..).map(|(candidate, rank)| {
            let Candidate { family, distribution, excess_bic, distance } = candidate;
            let mut row = vec![Cell::from(f64::from(rank)), Cell::from(*family)];
            row.extend([*excess_bic, *distance, distribution.mean()].map(Cell::from));
            row.push(Some(candidate.scv()).filter(|scv| scv.is_finite()).into());
            row.extend(SHARES.map(|share| Cell::from(candidate.quantile(share))));
            row.extend([self.unit(), &self.line_of(candidate)].map(Cell::from));
            row
        });
        Records::new("rank,distribution,delta_bic,ks_distance,mean,scv,p50,p90,p99,unit,line", rows)
    }

    fn circumstances(&self) -> serde_json::Value {
        let sample = &self.fit.sample;
        json!({
            "file": self.file,
            "column": self.column.name,
            "timestamps": self.column.gaps,
            "count": sample.len(),
            "mean": sample.mean,
            "scv": sample.scv,
            "autocorrelation": self.fit.autocorrelation,
            "criterion": "bic",
            "line": self.line(),
            "data_line": self.data_line(),
            "warnings": self.warnings(),
        })
    }
}
