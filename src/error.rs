//! What can go wrong, and where in the input.

use std::{fmt, io, ops::Range, path::PathBuf, sync::Arc};

use annotate_snippets::{AnnotationKind, Level, Renderer, Snippet};

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

/// Why there is no answer.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The input is wrong in one or more places.
    #[error("{}", .0.iter().map(Fault::to_string).collect::<Vec<_>>().join("\n\n"))]
    Input(Vec<Fault>),
    /// A file could not be read or written.
    #[error("{}: {source}", path.display())]
    #[non_exhaustive]
    File {
        /// The file.
        path: PathBuf,
        /// What the operating system said.
        source: io::Error,
    },
    /// The model has no steady state: a station is offered at least as much work as it can serve.
    #[error("station `{station}` is unstable: {reason}")]
    #[non_exhaustive]
    Unstable {
        /// The station or memory region.
        station: String,
        /// Work offered per unit of work that it can do. Measured, if the simulator found it, and
        /// infinite if a long queue brings the station to a standstill.
        load: f64,
        /// Why, in words, and what may help.
        reason: String,
    },
    /// Blocked jobs wait for each other in a cycle.
    #[error("deadlock at time {time}: {}, each full and waiting for the next", cycle.join(" -> "))]
    #[non_exhaustive]
    Deadlock {
        /// The stations of the cycle, the first one repeated at the end.
        cycle: Vec<String>,
        /// The simulated time at which the cycle closed.
        time: f64,
    },
    /// The model is outside the assumptions of every method that was tried.
    #[error("no method applies to this model, though it can be simulated:{}",
        reasons.iter().map(|(method, reason)| format!("\n  {method}: {reason}")).collect::<String>())]
    #[non_exhaustive]
    NoMethod {
        /// Each method, and why it does not apply.
        reasons: Vec<(String, String)>,
    },
    /// A method applies but could not reach an answer that it can vouch for.
    #[error("{0}")]
    Numerical(String),
    /// The user stopped the program before there was anything to show.
    #[error("interrupted")]
    Interrupted,
    /// An error in one of several cases.
    #[error("{circumstances}: {error}")]
    #[non_exhaustive]
    During {
        /// Which case.
        circumstances: String,
        /// What went wrong in it.
        error: Box<Error>,
    },
}

impl Error {
    /// Bad input that has no place in a file, such as a flag.
    pub(crate) fn usage(message: impl Into<String>) -> Self {
        Error::Input(vec![Fault { message: message.into(), place: Place::default() }])
    }

    pub(crate) fn file(path: impl Into<PathBuf>, source: io::Error) -> Self {
        Error::File { path: path.into(), source }
    }

    /// A station or region with this load, which is 1 or more.
    pub(crate) fn unstable(station: &str, load: f64) -> Self {
        let reason = format!(
            "its load is {load:.4}, and its queue grows without bound unless that is below 1"
        );
        Error::unstable_because(station, load, reason)
    }

    pub(crate) fn unstable_because(station: &str, load: f64, reason: String) -> Self {
        Error::Unstable { station: station.to_owned(), load, reason }
    }

    /// Adds the circumstances, such as "in case 3".
    pub(crate) fn during(self, circumstances: &str) -> Self {
        match self {
            Error::Input(mut faults) => {
                for fault in &mut faults {
                    fault.message = format!("{} ({circumstances})", fault.message);
                }
                Error::Input(faults)
            }
            Error::Interrupted => self,
            error => {
                Error::During { circumstances: circumstances.to_owned(), error: Box::new(error) }
            }
        }
    }
}

/// Collects every result, or else the faults of all that failed, so that one run reports them all.
pub(crate) fn all_or_faults<T>(results: impl IntoIterator<Item = Result<T>>) -> Result<Vec<T>> {
    const MOST_FAULTS: usize = 20;
    let (mut values, mut faults) = (Vec::new(), Vec::new());
    for result in results {
        match result {
            Ok(value) => values.push(value),
            Err(Error::Input(more)) => faults.extend(more),
            Err(other) => return Err(other),
        }
        if faults.len() >= MOST_FAULTS {
            break;
        }
    }
    if faults.is_empty() { Ok(values) } else { Err(Error::Input(faults)) }
}

/// The results of the cases that were not interrupted, if there are any.
pub(crate) fn finished<T>(results: impl IntoIterator<Item = Result<T>>) -> Result<Vec<T>> {
    let results = results.into_iter().filter(|result| !matches!(result, Err(Error::Interrupted)));
    let finished = results.collect::<Result<Vec<T>>>()?;
    if finished.is_empty() { Err(Error::Interrupted) } else { Ok(finished) }
}

/// One thing that is wrong with the input. It displays with the offending line.
#[derive(Debug, Clone)]
pub struct Fault {
    message: String,
    place: Place,
}

impl Fault {
    /// The cause, without the place.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// The line of the file, counted from 1.
    pub fn line(&self) -> Option<usize> {
        let (source, span) = self.place.0.as_ref()?;
        Some(1 + source.text.bytes().take(span.start).filter(|&byte| byte == b'\n').count())
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Some((source, span)) = &self.place.0 else {
            return formatter.write_str(&self.message);
        };
        let snippet = Snippet::source(&source.text)
            .path(&source.name)
            .annotation(AnnotationKind::Primary.span(span.clone()));
        let report = [Level::ERROR.no_name().primary_title(&self.message).element(snippet)];
        formatter.write_str(&Renderer::plain().term_width(100).render(&report))
    }
}

/// A named text that faults can point into.
#[derive(Debug)]
pub(crate) struct Source {
    pub name: String,
    pub text: String,
}

/// A stretch of a source text, or nowhere for what was built in code.
#[derive(Clone, Default)]
pub(crate) struct Place(Option<(Arc<Source>, Range<usize>)>);

impl Place {
    pub fn new(source: &Arc<Source>, span: Range<usize>) -> Self {
        let text = &source.text;
        let boundary = |at: usize| (0..=at.min(text.len())).rfind(|&at| text.is_char_boundary(at));
        let span = boundary(span.start).unwrap_or(0)..boundary(span.end).unwrap_or(0);
        Place(Some((Arc::clone(source), span)))
    }

    pub fn span(&self) -> Option<Range<usize>> {
        self.0.as_ref().map(|(_, span)| span.clone())
    }

    /// Whether the two are the very same stretch of the same text.
    pub fn is(&self, other: &Place) -> bool {
        let both = self.0.as_ref().zip(other.0.as_ref());
        both.is_some_and(|(one, other)| Arc::ptr_eq(&one.0, &other.0) && one.1 == other.1)
    }

    pub fn fault(&self, message: impl Into<String>) -> Error {
        Error::Input(vec![Fault { message: message.into(), place: self.clone() }])
    }
}

/// All places are equal, so that models compare by their content alone.
impl PartialEq for Place {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl fmt::Debug for Place {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.as_ref().map(|(source, span)| (&source.name, span)).fmt(formatter)
    }
}

/// "unknown station `dsk`; did you mean `disk`?", or the choices when none is near.
pub(crate) fn unknown<'a>(
    what: &str,
    name: &str,
    known: impl IntoIterator<Item = &'a str>,
) -> String {
    const MOST_LISTED: usize = 20;
    const MOST_CHARACTERS: usize = 100;
    let known: Vec<&str> = known.into_iter().collect();
    let name: String = name.chars().take(MOST_CHARACTERS).collect();
    let lowered = name.to_lowercase();
    let nearest = known
        .iter()
        .map(|choice| (strsim::osa_distance(&lowered, &choice.to_lowercase()), choice))
        .filter(|&(distance, _)| distance <= lowered.len().div_ceil(3))
        .min_by_key(|&(distance, _)| distance);
    match nearest {
        Some((_, choice)) => format!("unknown {what} `{name}`; did you mean `{choice}`?"),
        None if known.is_empty() || known.len() > MOST_LISTED => format!("unknown {what} `{name}`"),
        None => format!("unknown {what} `{name}`; the choices are {}", known.join(", ")),
    }
}
