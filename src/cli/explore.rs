//! `qsim explore`.

mod http;
mod session;

use std::{
    net::{Ipv4Addr, TcpListener},
    path::PathBuf,
    sync::Arc,
    thread,
};

use self::{
    http::{Guard, Request, Response},
    session::Session,
};
use super::{arguments::assignment, files, messages};
use crate::{
    error::{Error, Result},
    report::{self, Format},
    study::{Choices, Status},
};

/// Serve a page with a slider for each parameter, on this machine alone
#[derive(clap::Args)]
#[command(after_help = "Examples:
  qsim explore configs/api.toml
  qsim explore spike.toml --until 15min --port 8080")]
pub(super) struct Explore {
    /// The model file; each save of it updates the page
    model: PathBuf,

    /// The port on 127.0.0.1 [default: any that is free]
    #[arg(long, value_name = "N", default_value_t = 0, hide_default_value = true)]
    port: u16,

    /// Give a parameter, or a key such as api.servers, a value (repeatable)
    #[arg(long, value_name = "NAME=VALUE", value_parser = assignment)]
    set: Vec<(String, String)>,

    /// Begin with this case
    #[arg(long, value_name = "NAME")]
    case: Option<String>,

    /// Begin with results over time, from 0 until this time
    #[arg(long, value_name = "TIME")]
    until: Option<String>,
}

impl Explore {
    /// Until Ctrl-C.
    pub fn run(self) -> Result<Status> {
        // The work is done on threads outside the pool that `--threads` has set.
        rayon::ThreadPoolBuilder::new()
            .num_threads(rayon::current_num_threads())
            .build_global()
            .ok();
        let (case, until) = (self.case.unwrap_or_default(), self.until.unwrap_or_default());
        let session =
            Session::open(self.model, self.set, Choices { case, until, ..Choices::default() })?;
        let unable = |error| Error::usage(format!("cannot listen on port {}: {error}", self.port));
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, self.port)).map_err(unable)?;
        let guard = Guard { port: listener.local_addr().map_err(unable)?.port(), token: secret()? };
        files::write(None, &format!("http://127.0.0.1:{}/?token={}\n", guard.port, guard.token))?;
        messages::note(format_args!("Open that address in a browser. Ctrl-C stops."));
        let (watched, nonce) = (Arc::clone(&session), secret()?);
        thread::spawn(move || watched.watch());
        http::serve(&listener, &guard, &|request| respond(&session, &nonce, request));
        Ok(Status::Done)
    }
}

fn secret() -> Result<String> {
    let mut bytes = [0; 16];
    getrandom::fill(&mut bytes)
        .map_err(|error| Error::usage(format!("no random token: {error}")))?;
    Ok(format!("{:032x}", u128::from_le_bytes(bytes)))
}

fn respond(session: &Arc<Session>, nonce: &str, request: &Request) -> Response {
    let result = |kind, format| match session.render(format) {
        Some(text) => Response::ok(kind, text),
        None => Response::refusal(404, "there are no results yet"),
    };
    match (&request.method[..], &request.path[..]) {
        ("GET", "/") => Response {
            nonce: Some(nonce.to_owned()),
            ..Response::ok("text/html", report::live::page(nonce))
        },
        ("GET", "/state") => {
            let seen = request.query("after").and_then(|version| version.parse().ok());
            Response::ok("application/json", session.state_after(seen))
        }
        ("GET", "/results.csv") => result("text/csv", Format::Csv),
        ("GET", "/report.html") => result("text/html", Format::Html),
        ("POST", "/ask") => match serde_json::from_slice(&request.body) {
            Ok(choices) => {
                session.ask(Some(choices));
                Response::ok("text/plain", String::new())
            }
            Err(error) => Response::refusal(400, &error.to_string()),
        },
        _ => Response::refusal(404, "there is no such page"),
    }
}
