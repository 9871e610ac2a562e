//! What the result of every request can say of itself.

use crate::progress::Progress;

/// How a request ended. The program's exit code is `status as u8`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Status {
    /// There is an answer, and no check failed.
    Done = 0,
    /// A check disagrees, an assertion is missed, or a goal is met nowhere.
    CheckFailed = 1,
    /// No point of a sweep has an answer.
    NoAnswer = 2,
    /// Some number cannot be vouched for, and the warnings say why.
    Unsure = 3,
    /// The results are those that had finished when the request was cancelled.
    Cancelled = 130,
}

impl Status {
    pub(crate) fn of(cancelled: bool, failed: bool, unsure: bool) -> Self {
        match (cancelled, failed, unsure) {
            (true, ..) => Status::Cancelled,
            (_, true, _) => Status::CheckFailed,
            (.., true) => Status::Unsure,
            _ => Status::Done,
        }
    }
}

/// The result of a request.
pub trait Outcome {
    /// Anything but [`Status::Done`] needs the caller's attention.
    fn status(&self) -> Status;

    /// All that should lower trust in the results.
    fn warnings(&self) -> Vec<String>;

    /// Computes what a page draws beyond the results, if it is quick: the queue-length distributions,
    /// and the curve through measured cases. It changes no result.
    fn add_distributions(&mut self, _progress: &Progress) {}
}
