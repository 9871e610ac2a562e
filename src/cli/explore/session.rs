//! The question that the page last asked, the work on it, and the file that is watched.

use std::{
    fs,
    path::{Path, PathBuf},
    sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError},
    thread,
    time::{Duration, SystemTime},
};

use serde_json::{Value, json};

use crate::{
    error::{Error, Result},
    model::ModelFile,
    progress::Progress,
    report::{self, Format},
    study::{Answers, Choices, Exploration, Explored, Outcome},
};

const LOOK_EVERY: Duration = Duration::from_millis(150);
/// A request for news is answered after this time even if there is none.
const LONGEST_WAIT: Duration = Duration::from_secs(10);
/// Cancelled work may take a moment to end, and no more than this much of it may pile up.
const MOST_WORKERS: usize = 4;

pub(super) struct Session {
    path: PathBuf,
    settings: Vec<(String, String)>,
    state: Mutex<State>,
    news: Condvar,
}

struct State {
    /// Of the last file that could be read.
    exploration: Arc<Exploration>,
    choices: Choices,
    /// Of the work on those choices.
    progress: Progress,
    workers: usize,
    /// It rises with every change in what follows.
    version: u64,
    view: Value,
    /// Whether the view is of those choices.
    is_current: bool,
    answers: Option<Arc<Answers>>,
    file_error: Option<String>,
    choice_error: Option<String>,
}

impl Session {
    /// Fails if the model is wrong from the start.
    pub fn open(
        path: PathBuf,
        settings: Vec<(String, String)>,
        choices: Choices,
    ) -> Result<Arc<Self>> {
        let file = load(&path, &settings)?;
        if !choices.case.is_empty() {
            file.case(&choices.case)?;
        }
        let state = State {
            exploration: Arc::new(Exploration::new(file, &choices.case)?),
            choices,
            progress: Progress::default(),
            workers: 0,
            version: 0,
            view: Value::Null,
            is_current: false,
            answers: None,
            file_error: None,
            choice_error: None,
        };
        let session =
            Arc::new(Session { path, settings, state: Mutex::new(state), news: Condvar::new() });
        session.ask(None);
        Ok(session)
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Cancels the work under way, and starts on these choices, or on the last ones again.
    pub fn ask(self: &Arc<Self>, choices: Option<Choices>) {
        let state = self.state();
        state.progress.cancel();
        let state = self.news.wait_while(state, |state| state.workers >= MOST_WORKERS);
        let mut state = state.unwrap_or_else(PoisonError::into_inner);
        std::mem::take(&mut state.progress).cancel();
        state.choices = choices.unwrap_or_else(|| state.choices.clone());
        (state.workers, state.is_current) = (state.workers + 1, false);
        let (session, exploration) = (Arc::clone(self), Arc::clone(&state.exploration));
        let (choices, progress) = (state.choices.clone(), state.progress.clone());
        thread::spawn(move || {
            let work = thread::scope(|scope| {
                scope.spawn(|| session.work(exploration, &choices, &progress)).join()
            });
            let error = work.map_or(Some("qsim failed on these values".to_owned()), |ended| {
                ended.err().map(|error| error.to_string())
            });
            if error.is_some() {
                session.publish(&progress, |state| state.choice_error = error);
            }
            session.state().workers -= 1;
            session.news.notify_all();
        });
    }

    fn work(
        &self,
        mut exploration: Arc<Exploration>,
        choices: &Choices,
        progress: &Progress,
    ) -> Result<()> {
        if !choices.case.is_empty() && choices.case != exploration.case.name {
            exploration = Arc::new(Exploration::new(exploration.file.clone(), &choices.case)?);
            self.publish(progress, |state| state.exploration = Arc::clone(&exploration));
        }
        let show = |explored: &Explored| {
            let (view, answers) =
                (report::live::view(&exploration, explored), explored.latest().cloned());
            self.publish(progress, |state| {
                (state.view, state.answers, state.choice_error, state.is_current) =
                    (view, answers, None, true);
            });
        };
        let explored = exploration.start(choices, progress)?;
        show(&explored);
        exploration.refine(explored, progress, &show)
    }

    /// Unless a later question has cancelled this work.
    fn publish(&self, progress: &Progress, change: impl FnOnce(&mut State)) {
        let mut state = self.state();
        if !progress.is_cancelled() {
            change(&mut state);
            state.version += 1;
            self.news.notify_all();
        }
    }

    /// Waits for a version other than the one that the page has seen.
    pub fn state_after(&self, seen: Option<u64>) -> String {
        let waited = self
            .news
            .wait_timeout_while(self.state(), LONGEST_WAIT, |state| Some(state.version) == seen);
        let (state, _) = waited.unwrap_or_else(PoisonError::into_inner);
        let error = state.file_error.as_ref().or(state.choice_error.as_ref());
        json!({ "version": state.version, "error": error, "is_current": state.is_current, "view": state.view }).to_string()
    }

    /// The latest answers, as their command would write them.
    pub fn render(&self, format: Format) -> Option<String> {
        let answers = self.state().answers.clone()?;
        let mut answers = Answers::clone(&answers);
        if format == Format::Html {
            answers.add_distributions(&Progress::default());
        }
        answers.render(format).ok()
    }

    /// Reads the model again whenever it or one of its data files changes.
    pub fn watch(self: &Arc<Self>) {
        let mut seen = self.stamps();
        loop {
            thread::sleep(LOOK_EVERY);
            let stamps = self.stamps();
            if std::mem::replace(&mut seen, stamps) == seen {
                continue;
            }
            let case = self.state().choices.case.clone();
            let read =
                load(&self.path, &self.settings).and_then(|file| Exploration::new(file, &case));
            let is_good = read.is_ok();
            self.publish(&Progress::default(), |state| match read {
                Ok(exploration) => {
                    // The file's new value wins over a slider that was moved.
                    let (old, new) = (Arc::clone(&state.exploration), &exploration.case);
                    state
                        .choices
                        .values
                        .retain(|(name, _)| old.case.parameter(name) == new.parameter(name));
                    state.progress.cancel();
                    (state.exploration, state.file_error) = (Arc::new(exploration), None);
                }
                Err(error) => state.file_error = Some(error.to_string()),
            });
            if is_good {
                self.ask(None);
            }
        }
    }

    fn stamps(&self) -> Vec<Option<(SystemTime, u64)>> {
        let data_files = self.state().exploration.case.data_files.clone();
        let stamp =
            |path| fs::metadata(path).and_then(|file| Ok((file.modified()?, file.len()))).ok();
        data_files.iter().chain([&self.path]).map(stamp).collect()
    }
}

fn load(path: &Path, settings: &[(String, String)]) -> Result<ModelFile> {
    if path.as_os_str() == "-" {
        return Err(Error::usage("the page watches a file, so it cannot take standard input"));
    }
    let mut file = ModelFile::load(path)?;
    settings.iter().try_for_each(|(name, value)| file.set(name, value))?;
    Ok(file)
}
