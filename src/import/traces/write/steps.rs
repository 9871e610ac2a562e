//! The stations that make one shape's calls, in sequence and in parallel.

use super::Writer;
use crate::{
    import::{
        draft::{Table, key, list},
        traces::behaviour::{Lane, Stage},
    },
    text::quoted,
};

/// Adds the stations, and gives the name of the first.
pub(super) fn add(writer: &mut Writer<'_>, shape: u32, tables: &mut Vec<Table>) -> Option<String> {
    let (shapes, behaviours) = (writer.shapes, writer.behaviours);
    let (calls, stages) = (&shapes.get(shape).calls, &behaviours[&shape].stages);
    let unawaited: Stage =
        (0..calls.len()).filter(|&call| !calls[call].is_awaited).map(|call| vec![call]).collect();
    let mut steps = Steps { writer, shape, done: Vec::new(), open: Vec::new() };
    if !unawaited.is_empty() {
        steps.parallel(&unawaited, false);
    }
    for stage in stages {
        match &stage[..] {
            [lane] => drop(steps.lane(lane)),
            _ => steps.parallel(stage, true),
        }
    }
    steps.close("reply");
    let first = steps.done.first()?.name().to_owned();
    let about = steps.description(&unawaited, stages);
    tables.push(steps.done.remove(0).about(&about));
    tables.append(&mut steps.done);
    Some(first)
}

struct Steps<'w, 'a> {
    writer: &'w mut Writer<'a>,
    shape: u32,
    done: Vec<Table>,
    /// Those whose route leads to the next station.
    open: Vec<usize>,
}

impl Steps<'_, '_> {
    fn called(&self, call: usize) -> u32 {
        self.writer.shapes.get(self.shape).calls[call].shape
    }

    fn close(&mut self, next: &str) {
        self.open.drain(..).for_each(|at| self.done[at].set("route", quoted(next)));
    }

    /// Adds the next station, and gives its position.
    fn station(&mut self, kind: &str, suffix: &str) -> usize {
        let name =
            self.writer.stations.take(&format!("{} {suffix}", self.writer.classes[&self.shape]));
        self.close(&name);
        let mut table = Table::new(&["station", &name]);
        table.set("kind", quoted(kind));
        self.done.push(table);
        self.done.len() - 1
    }

    /// Gives the name of its first station.
    fn lane(&mut self, lane: &Lane) -> String {
        let first = self.done.len();
        for &call in lane {
            let called = self.called(call);
            let at = self.station("call", &format!("to {}", self.writer.service_of(called).name));
            // For this class alone, or every class would count as one that switches to the other.
            let to = format!("class.{}.to", key(&self.writer.classes[&self.shape]));
            self.done[at].set(&to, quoted(&self.writer.target(called)));
            self.open.push(at);
        }
        self.done[first].name().to_owned()
    }

    fn parallel(&mut self, stage: &Stage, is_awaited: bool) {
        let fork = self.station("fork", "fork");
        let (mut branches, mut ends) = (Vec::new(), Vec::new());
        let shapes = |lane: &Lane| lane.iter().map(|&call| self.called(call)).collect::<Vec<_>>();
        let alike: Vec<&[Lane]> = stage.chunk_by(|one, next| shapes(one) == shapes(next)).collect();
        for lanes in alike {
            branches.extend(vec![self.lane(&lanes[0]); lanes.len()]);
            ends.append(&mut self.open);
        }
        self.open = ends;
        let join = self.station("join", "join");
        if !is_awaited {
            // One task goes straight to the join, which needs no other.
            branches.insert(0, self.done[join].name().to_owned());
            self.done[join].set("needs", "1");
        }
        self.done[fork].set("branches", list(branches.iter().map(|name| quoted(name))));
        self.open.push(join);
    }

    fn description(&self, unawaited: &Stage, stages: &[Stage]) -> String {
        let class = |call: &usize| self.writer.classes[&self.called(*call)].as_str();
        let lane = |lane: &Lane| lane.iter().map(class).collect::<Vec<_>>().join(" then ");
        let together = |stage: &Stage| stage.iter().map(lane).collect::<Vec<_>>().join(" + ");
        let sent =
            (!unawaited.is_empty()).then(|| format!("{} without waiting", together(unawaited)));
        let awaited = stages.iter().map(|stage| match stage.len() {
            1 => together(stage),
            _ => format!("{} in parallel", together(stage)),
        });
        format!(
            "{} at {} calls {}.",
            self.writer.classes[&self.shape],
            self.writer.service_of(self.shape).name,
            sent.into_iter().chain(awaited).collect::<Vec<_>>().join(", then ")
        )
    }
}
