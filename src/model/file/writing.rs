//! A model file with other values and more cases, as text.

use super::ModelFile;
use crate::{
    error::{Error, Result},
    metric::Dimension,
    model::{NewCase, Quantity, TimeUnit, read},
};

impl ModelFile {
    /// A value as a person would write it in this file, to so many digits.
    pub(crate) fn spelled(
        &self,
        Quantity { value, dimension }: Quantity,
        significant: usize,
    ) -> String {
        let unit = self.time_unit().unwrap_or(TimeUnit::SECOND);
        let digits = |value: f64| {
            let rounded = format!("{value:.*e}", significant - 1).parse().unwrap_or(value);
            if rounded == 0.0 || (1e-5..1e16).contains(&rounded.abs()) {
                rounded.to_string()
            } else {
                format!("{rounded:e}")
            }
        };
        match dimension {
            Some(Dimension::Time) => {
                let handy = unit.suiting(value);
                digits(unit.convert(value, handy)) + handy.symbol
            }
            Some(Dimension::Rate) => {
                let handy = unit.suiting_rate(value);
                // With the 1, a parameter that has the name of the unit cannot stand in for it.
                let per = if self.check_parameter(handy.symbol).is_ok() { " / 1" } else { "/" };
                digits(handy.convert(value, unit)) + per + handy.symbol
            }
            Some(Dimension::Fraction) => digits(100.0 * value) + "%",
            Some(Dimension::Number) | None if value.fract() == 0.0 && value.abs() < 1e15 => {
                value.to_string()
            }
            Some(Dimension::Number) | None => digits(value),
        }
    }

    /// The file with these values in its `[params]`, after those that `set` gave, and these cases at
    /// its end. All else in its text stays as it is.
    pub(crate) fn rewritten(&self, values: &[(String, String)], cases: &[NewCase]) -> Result<Self> {
        if let Some((key, _)) = self.settings.iter().find(|setting| setting.0.contains('.')) {
            return Err(Error::usage(format!(
                "{key}: only a parameter can be set in a model that is to be written"
            )));
        }
        let values = [&self.settings, values].concat();
        // A bare number would lose the dimension that it has from the value that it replaces.
        let case = self.case(&self.cases[0])?;
        let values = values.into_iter().map(|(name, text)| {
            match (text.trim().parse(), case.parameter(&name)) {
                (Ok(value), Some(own)) if own.dimension.is_some() => {
                    (name, self.spelled(Quantity { value, ..own }, 15))
                }
                _ => (name, text),
            }
        });
        let text = read::rewritten(self.text(), &self.root, &Vec::from_iter(values), cases);
        Self::new(self.name.clone(), self.folder.clone(), text)
    }
}
