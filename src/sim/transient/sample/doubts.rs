//! The reasons for which the numbers over time cannot be vouched for.

use super::Sample;
use crate::{
    metric::{Doubt, Key, Metric},
    sim::{
        doubts,
        transient::{rare_runs::Outliers, table::Table},
    },
};

impl Sample<'_> {
    /// The doubts, and the warnings about rows that matter less.
    pub fn doubts(&self, precise: bool) -> (Vec<Doubt>, Vec<String>) {
        let mut found: Vec<Doubt> =
            self.long_tails(precise).into_iter().map(Doubt::of_all).collect();
        let keys: Vec<Key> = self.tables.iter().take(1).flat_map(Table::keys).collect();
        let mut warnings = Vec::new();
        if let Some(reason) = self.rare_runs() {
            // The interval of a chance allows for rare runs.
            let keys = keys.iter().copied().filter(|key| key.metric != Metric::Chance);
            match self.for_rare_runs() > 1.0 {
                true => found.push(Doubt { reason, keys: Some(keys.collect()) }),
                false => warnings.push(reason),
            }
        }
        found.extend(self.unfinished.iter().map(|&place| Doubt {
            reason: format!(
                "some jobs at `{}` were never served, even long after the end; the times and shares leave them out",
                self.plan.name_of(place)
            ),
            keys: Some(keys.iter().copied().filter(|&key| self.is_censored(key)).collect()),
        }));
        let is_withheld = |table: &Table, key: Key| {
            let is_short =
                |(all, fraction): (&crate::stats::Percentiles, f64)| all.shortage(fraction) > 1.0;
            self.replications > 1
                && table.visits(key) > 0.0
                && table.percentile(key).is_some_and(is_short)
        };
        let withheld =
            keys.into_iter().filter(|&key| self.tables.iter().any(|table| is_withheld(table, key)));
        let (asked, minor): (Vec<Key>, Vec<Key>) = withheld.partition(|&key| {
            doubts::is_asked(key, self.settings)
                && self.busy_tables(key).any(|table| is_withheld(table, key))
        });
        warnings.extend(doubts::of_withheld(
            self.plan.model,
            asked,
            &minor,
            self.settings,
            &mut found,
        ));
        (found, warnings)
    }

    /// `precise` is whether a precision was asked for and reached. One run claims nothing.
    fn long_tails(&self, precise: bool) -> Vec<String> {
        let (key, confidence) =
            (Key::system(Metric::ResponseTime), self.confidence(self.settings.confidence));
        let widths = self.busy_tables(key).filter_map(|table| {
            let found = table.get(key, confidence)?;
            Some(found.interval?.half_width() / found.value)
        });
        let noise = widths.fold(f64::INFINITY, f64::min);
        doubts::long_tails(&self.plan, if precise { &[] } else { &self.shortfalls }, noise)
    }

    fn rare_runs(&self) -> Option<String> {
        let Some(Outliers { interval, runs }) = self.rare_runs.outliers(self.negligible()) else {
            return self.rare_runs.unseen(self.collapse, self.replications, &self.plan);
        };
        let (start, end) = self.settings.extras.horizon?.span(interval);
        Some(format!(
            "from time {start} to {end}, {runs} of the {} runs had far more jobs than all the others, as in a \
             collapse; the means rest on too few such runs, so it takes more replications",
            self.replications
        ))
    }
}
