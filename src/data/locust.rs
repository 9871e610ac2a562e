//! Locust's statistics, which give each endpoint a count, a mean and some percentiles.

use super::{
    Column, Condition, Histogram, Request,
    filter::{Filter, Groups},
    meaning::UNDER_LOAD,
    row::Row,
    table::Table,
};
use crate::{text::excerpt, unit::TimeUnit};

pub(super) fn wrote(table: &Table<'_>) -> bool {
    table.has(&["Name", "Requests/s", "50%", "99%"])
}

pub(super) fn histograms(mut table: Table<'_>, request: &Request) -> Result<Vec<Column>, String> {
    let is_time =
        |name: &String| name.ends_with('%') || name.to_lowercase().ends_with("response time");
    if request.timestamps || !request.column.iter().all(is_time) {
        return Err("Locust's statistics sum up response times, and hold no other times and no \
                    arrivals; leave out `column` and `timestamps`"
            .to_owned());
    }
    let (kind, name) = (table.position("Type").unwrap_or(0), table.find("Name")?);
    let has_choice = Filter::new(&table, request, &[])?.uses(kind);
    let mut filter =
        Filter::new(&table, request, if has_choice { &[] } else { &["Name=Aggregated"] })?;
    // A history repeats each endpoint with its totals so far, so its last row counts.
    let mut groups: Groups<Option<Row>> = Groups::default();
    for row in &mut table.rows {
        let row = row?;
        let Some(last) = filter.group(&row, &mut groups, || None)? else { continue };
        let differs =
            |last: &Row| [kind, name].iter().any(|&at| last.cell(at).text != row.cell(at).text);
        if last.as_ref().is_some_and(differs) {
            return Err(
                "the percentiles of several endpoints cannot be pooled; choose one `Name` \
                        and `Type` with `where`"
                    .to_owned(),
            );
        }
        *last = Some(row);
    }
    if groups.is_empty() {
        return Err(filter.why_empty());
    }
    let conditions: Vec<String> = request.conditions.iter().map(Condition::to_string).collect();
    let columns = groups.into_iter().filter_map(|(group, row)| Some((group, row?))).map(|(group, row)| {
        let mut column = outline(&table, &row)?;
        let rows = if conditions.is_empty() { String::new() } else { format!(", where {}", conditions.join(", ")) };
        column.reading = Some(format!(
            "Read as Locust statistics: the mean and the percentiles of `{}` on line {}, in ms{rows}.",
            excerpt(row.cell(name).text),
            row.line
        ));
        Ok(Column { group: filter.label(group), ..column })
    });
    columns.collect()
}

fn outline(table: &Table<'_>, row: &Row) -> Result<Column, String> {
    let number = |index: usize| {
        let cell = row.cell(index);
        let parsed =
            cell.text.replace(',', ".").parse::<f64>().ok().filter(|one| (0.0..1e18).contains(one));
        parsed.ok_or_else(|| cell.fault("is not a number of 0 or more"))
    };
    let figure = |names: [&str; 2]| {
        let found =
            [names[0], &format!("Total {}", names[0]), names[1]].map(|name| table.position(name));
        number(
            found
                .into_iter()
                .flatten()
                .next()
                .ok_or(format!("the column `{}` is missing", names[0]))?,
        )
    };
    let count = figure(["Request Count", "# requests"])?;
    let (least, most) =
        (figure(["Min Response Time", "Min"])?, figure(["Max Response Time", "Max"])?);
    let mut ends: Vec<(f64, f64)> = Vec::new();
    for index in (0..table.width()).filter(|_| count > 0.0) {
        let percent =
            table.title(index).and_then(|title| title.strip_suffix('%')?.parse::<f64>().ok());
        let Some(percent) = percent.filter(|percent| (0.0..100.0).contains(percent)) else {
            continue;
        };
        // Locust rounds to whole milliseconds, and above 100 to two digits.
        let time = number(index)?;
        let end = time + 0.5 * 10_f64.powf((time.log10().floor() - 1.0).clamp(0.0, 3.0));
        ends.pop_if(|last| last.0 == end);
        ends.extend((least < end && end < most).then_some((end, (percent / 100.0 * count).ceil())));
    }
    ends.push((most.max(least), count));
    let mean = figure(["Average Response Time", "Average"])?;
    let histogram = Histogram::of_cumulative(&ends, least, mean);
    let mut column = Column {
        name: "Response Time".to_owned(),
        histogram: Some(histogram.map_err(|cause| format!("line {}: {cause}", row.line))?),
        unit: TimeUnit::parse("ms").ok(),
        is_usual: true,
        cautions: vec![UNDER_LOAD.to_owned()],
        ..Column::default()
    };
    if let failures @ 1.0.. = figure(["Failure Count", "# failures"])? {
        column.cautions.push(format!(
            "{failures} of the {count} requests failed ({:.1}%), and Locust pools their times with \
             the rest",
            100.0 * failures / count
        ));
    }
    Ok(column)
}
