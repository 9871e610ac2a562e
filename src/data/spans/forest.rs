//! Joins spans into a tree for each request, and counts those that belong to none.

use std::{collections::HashSet, ops::Range};

use super::span::{Kind, Span, Spans};

const NONE: u32 = u32::MAX;

pub(crate) struct Forest {
    /// Those of each request stand together, and every span comes after its parent.
    pub spans: Vec<Span>,
    parents: Vec<u32>,
    /// The spans of each request, its root first.
    pub requests: Vec<Range<usize>>,
    /// Of services and operations.
    pub names: Vec<String>,
    /// The share of requests that were traced, if the spans say.
    pub sampling: Option<f64>,
    pub warnings: Vec<String>,
}

#[derive(Default)]
struct LeftOut {
    repeated: usize,
    orphans: usize,
    cyclic: usize,
    background: usize,
    /// These are kept.
    adopted: usize,
}

impl Forest {
    pub(super) fn new(read: Spans) -> Result<Forest, String> {
        let Spans { mut all, names, sampling, unplaced, untimed, is_cut_off } = read;
        let (count, mut left_out) = (all.len(), LeftOut::default());
        // Zipkin gives the two halves of a call one identifier, and the server's half sorts last.
        let key = |span: &Span| (span.trace, span.id, span.kind == Kind::Server);
        all.sort_unstable_by_key(|span| (key(span), span.duration == 0, span.start));
        all.dedup_by_key(|span| key(span));
        left_out.repeated = count - all.len();
        let has_servers = all.iter().any(is_entry);
        let roots = all.iter().filter(|span| span.parent == 0);
        let has_roots = roots.clone().next().is_some();
        let fronts: HashSet<u32> =
            roots.filter(|span| is_entry(span)).map(|span| span.service).collect();
        // A trace may be begun by a caller that reports no spans. Where requests are known to come
        // in elsewhere, or the trace has several tops, the parent is lost instead.
        let may_begin = |span: &Span, tops: usize| match fronts.is_empty() {
            true => tops == 1 && (is_entry(span) || !has_roots),
            false => is_entry(span) && fronts.contains(&span.service),
        };
        let (mut parents, mut requests, mut start) = (Vec::new(), Vec::new(), 0);
        while start < all.len() {
            let end =
                start + all[start..].iter().take_while(|one| one.trace == all[start].trace).count();
            let trace = all[start..end].to_vec();
            // The spans that are kept overwrite those that are done.
            for tree in trees(&trace, may_begin, &mut left_out) {
                if has_servers && !tree.iter().any(|&(index, _)| is_entry(&trace[index])) {
                    left_out.background += tree.len();
                    continue;
                }
                let first = parents.len();
                for (index, parent) in tree {
                    all[parents.len()] = trace[index];
                    parents.push(if parent == NONE { NONE } else { first as u32 + parent });
                }
                requests.push(first..parents.len());
            }
            start = end;
        }
        all.truncate(parents.len());
        requests.sort_by_key(|request| all[request.start].start);
        let counts = [
            (unplaced, "no identifier or no start; left out"),
            (untimed, "no duration; taken to last no time"),
            (left_out.repeated, "repeated; left out"),
            (
                left_out.orphans,
                "an orphan, whose parent is not in the file, or below one; left out",
            ),
            (left_out.adopted, "an orphan where requests come in; taken for a request"),
            (left_out.cyclic, "on or below a cycle of parents; left out"),
            (left_out.background, "background work, with no server's span in its tree; left out"),
        ];
        let total = count + unplaced;
        let counts = counts.iter().filter(|one| one.0 > 0);
        let mut warnings: Vec<_> =
            counts.map(|(some, what)| format!("{some} of {total} spans: {what}")).collect();
        warnings.extend(is_cut_off.then(|| format!("the file is cut off after {total} spans")));
        if requests.is_empty() {
            warnings.insert(0, "the file has no whole trace".to_owned());
            return Err(warnings.join("; "));
        }
        let names = names.into_iter().collect();
        Ok(Forest { spans: all, parents, requests, names, sampling, warnings })
    }

    /// `None` for the root of a request.
    pub fn parent(&self, span: usize) -> Option<usize> {
        Some(self.parents[span]).filter(|&parent| parent != NONE).map(|parent| parent as usize)
    }
}

fn is_entry(span: &Span) -> bool {
    matches!(span.kind, Kind::Server | Kind::Consumer)
}

/// The position of a span's parent in its trace, which is sorted.
fn parent_of(trace: &[Span], index: usize) -> Option<usize> {
    let span = &trace[index];
    if index > 0 && trace[index - 1].id == span.id {
        return Some(index - 1);
    }
    let first = trace.partition_point(|other| other.id < span.parent);
    let halves = (first..trace.len()).take(2).filter(|&at| trace[at].id == span.parent);
    // Of two halves, the caller's has only the children that are in its own service.
    halves.reduce(|client, server| {
        let is_callers =
            trace[client].service == span.service && trace[server].service != span.service;
        if is_callers { client } else { server }
    })
}

/// For each root, the positions of its spans in the trace, and of their parents in the tree.
fn trees(
    trace: &[Span],
    may_begin: impl Fn(&Span, usize) -> bool,
    left_out: &mut LeftOut,
) -> Vec<Vec<(usize, u32)>> {
    let parents: Vec<Option<usize>> =
        (0..trace.len()).map(|index| parent_of(trace, index)).collect();
    let mut children: Vec<(usize, usize)> = parents
        .iter()
        .enumerate()
        .filter_map(|(child, parent)| Some(((*parent)?, child)))
        .collect();
    children.sort_unstable();
    let tops: Vec<usize> = (0..trace.len()).filter(|&index| parents[index].is_none()).collect();
    left_out.cyclic += trace.len();
    let mut trees = Vec::new();
    for &top in &tops {
        let (mut tree, mut done) = (vec![(top, NONE)], 0);
        while let Some(&(index, _)) = tree.get(done) {
            let first = children.partition_point(|pair| pair.0 < index);
            let own = children[first..].iter().take_while(|pair| pair.0 == index);
            tree.extend(own.map(|pair| (pair.1, done as u32)));
            done += 1;
        }
        left_out.cyclic -= tree.len();
        let is_adopted = trace[top].parent != 0 && may_begin(&trace[top], tops.len());
        left_out.adopted += usize::from(is_adopted);
        match trace[top].parent == 0 || is_adopted {
            true => trees.push(tree),
            false => left_out.orphans += tree.len(),
        }
    }
    trees
}
