//! Finds stations that wait for each other for ever.

use super::{
    layout::Layout,
    state::{Stage, State},
};
use crate::error::Result;

/// Fails, naming the cycle, if the state is deadlocked.
pub(super) fn check(layout: &Layout<'_>, state: &State) -> Result<()> {
    let waits = state.groups.iter().filter_map(|group| match group.job.stage {
        Stage::Blocked { on, .. } => Some((group.job.site, on)),
        _ => None,
    });
    let mut waits: Vec<(u16, u16)> = waits.collect();
    if waits.len() < 2 {
        return Ok(());
    }
    // A site can move if it has a job in service or one that will give up, or waits for one that can.
    let has_clock = layout.at_servers(state).filter(|(_, group, at_server)| {
        let impatient = layout.site(group.job.site).impatience(group.job.class).is_some();
        *at_server > 0 || (impatient && group.job.stage == Stage::Waiting)
    });
    let mut moving: Vec<u16> = has_clock.map(|(_, group, _)| group.job.site).collect();
    while let Some(site) = moving.pop() {
        moving.extend(waits.iter().filter(|wait| wait.1 == site).map(|wait| wait.0));
        waits.retain(|&(from, on)| from != site && on != site);
    }
    let next = |site: u16| waits.iter().find(|wait| wait.0 == site).map(|wait| wait.1);
    let (mut path, mut onward) = (Vec::new(), waits.first().map(|wait| wait.0));
    while let Some(site) = onward {
        if let Some(start) = path.iter().position(|&earlier| earlier == site) {
            let cycle = path[start..].iter().chain([&site]);
            let names: Vec<&str> =
                cycle.map(|&site| layout.site(site).station.name.as_str()).collect();
            return Err(layout.site(site).station.place.fault(format!(
                "the model can reach a deadlock: {}, each full and waiting for the next",
                names.join(" -> ")
            )));
        }
        path.push(site);
        onward = next(site);
    }
    Ok(())
}
