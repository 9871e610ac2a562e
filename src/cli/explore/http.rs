//! As much of an HTTP server as one person's page needs, and what keeps everyone else out.
//!
//! Any site that the person visits can send requests to a local port. So each must carry the token,
//! and name this very address as its host and its origin.

use std::{
    io::{Read, Write},
    net::{Shutdown, TcpListener, TcpStream},
    sync::atomic::{AtomicUsize, Ordering::Relaxed},
    thread,
    time::{Duration, Instant},
};

/// A browser sends the cookies of every other local server too.
const MOST_HEAD_BYTES: usize = 32 << 10;
const MOST_BODY_BYTES: usize = 16 << 10;
const MOST_CONNECTIONS: usize = 32;
const MOST_EACH_SECOND: usize = 500;
/// For a whole request to come, or for some of a response to be taken.
const PATIENCE: Duration = Duration::from_secs(5);

pub(super) struct Guard {
    pub port: u16,
    pub token: String,
}

pub(super) struct Request {
    pub method: String,
    pub path: String,
    query: String,
    pub body: Vec<u8>,
}

pub(super) struct Response {
    pub status: u16,
    pub kind: &'static str,
    pub body: String,
    /// Of the one script that the page may run.
    pub nonce: Option<String>,
}

impl Request {
    pub fn query(&self, name: &str) -> Option<&str> {
        self.query.split('&').find_map(|pair| pair.strip_prefix(name)?.strip_prefix('='))
    }
}

impl Response {
    pub fn ok(kind: &'static str, body: String) -> Self {
        Response { status: 200, kind, body, nonce: None }
    }

    pub fn refusal(status: u16, reason: &str) -> Self {
        Response { status, ..Response::ok("text/plain", format!("{reason}\n")) }
    }

    fn send(&self, mut stream: &TcpStream) {
        let Response { status, kind, body, nonce } = self;
        let script =
            nonce.as_ref().map(|nonce| format!("; script-src 'nonce-{nonce}'; connect-src 'self'"));
        let head = [
            &format!("HTTP/1.1 {status} {}", if *status == 200 { "OK" } else { "Refused" }),
            &format!("Content-Type: {kind}; charset=utf-8"),
            &format!("Content-Length: {}", body.len()),
            &format!(
                "Content-Security-Policy: default-src 'none'; style-src 'unsafe-inline'; img-src data:; \
                 frame-ancestors 'none'; form-action 'none'; base-uri 'none'{}",
                script.unwrap_or_default()
            ),
            "Cache-Control: no-store",
            "Referrer-Policy: same-origin",
            "X-Content-Type-Options: nosniff",
            "Connection: close",
        ];
        // A client that has gone needs no answer.
        stream.set_write_timeout(Some(PATIENCE)).ok();
        stream.write_all(format!("{}\r\n\r\n{body}", head.join("\r\n")).as_bytes()).ok();
        stream.shutdown(Shutdown::Write).ok();
    }
}

pub(super) fn serve(
    listener: &TcpListener,
    guard: &Guard,
    respond: &(dyn Fn(&Request) -> Response + Sync),
) {
    let (open, mut second, mut count) = (&AtomicUsize::new(0), Instant::now(), 0);
    thread::scope(|scope| {
        for stream in listener.incoming().flatten() {
            if second.elapsed() > Duration::from_secs(1) {
                (second, count) = (Instant::now(), 0);
            }
            count += 1;
            if count > MOST_EACH_SECOND || open.load(Relaxed) >= MOST_CONNECTIONS {
                Response::refusal(429, "there are too many requests").send(&stream);
                continue;
            }
            open.fetch_add(1, Relaxed);
            scope.spawn(move || {
                let request = read(&stream, guard);
                request.as_ref().map_or_else(
                    |refusal| refusal.send(&stream),
                    |request| respond(request).send(&stream),
                );
                if request.is_err() {
                    drain(&stream);
                }
                open.fetch_sub(1, Relaxed);
            });
        }
    });
}

/// To close with bytes unread would reset the connection, and the client might miss the refusal.
fn drain(stream: &TcpStream) {
    let deadline = Instant::now() + Duration::from_millis(200);
    while read_more(stream, &mut Vec::new(), deadline).is_ok() {}
}

fn read_more(
    mut stream: &TcpStream,
    bytes: &mut Vec<u8>,
    deadline: Instant,
) -> Result<(), Response> {
    let mut buffer = [0; 4096];
    let left = deadline.saturating_duration_since(Instant::now());
    match stream.set_read_timeout(Some(left)).and_then(|()| stream.read(&mut buffer)) {
        Ok(count @ 1..) => {
            bytes.extend(&buffer[..count]);
            Ok(())
        }
        _ => Err(Response::refusal(408, "the request is not complete")),
    }
}

fn read(stream: &TcpStream, guard: &Guard) -> Result<Request, Response> {
    let (mut bytes, deadline) = (Vec::new(), Instant::now() + PATIENCE);
    let (mut request, length) = loop {
        read_more(stream, &mut bytes, deadline)?;
        let mut headers = [httparse::EMPTY_HEADER; 100];
        let mut head = httparse::Request::new(&mut headers);
        match head.parse(&bytes) {
            Ok(httparse::Status::Complete(end)) if end <= MOST_HEAD_BYTES => {
                break guard.admit(&head, &bytes[end..])?;
            }
            Ok(_) if bytes.len() > MOST_HEAD_BYTES => {
                return Err(Response::refusal(431, "the headers are too long"));
            }
            Ok(_) => {}
            Err(error) => return Err(Response::refusal(400, &error.to_string())),
        }
    };
    while request.body.len() < length {
        read_more(stream, &mut request.body, deadline)?;
    }
    request.body.truncate(length);
    Ok(request)
}

impl Guard {
    /// The request with as much of its body as has come, and that body's whole length.
    fn admit(
        &self,
        head: &httparse::Request<'_, '_>,
        body: &[u8],
    ) -> Result<(Request, usize), Response> {
        let values = |name: &'static str| {
            let headers =
                head.headers.iter().filter(move |header| header.name.eq_ignore_ascii_case(name));
            headers.map(|header| String::from_utf8_lossy(header.value))
        };
        let is_own = |host: &str| {
            let (name, port) = host.rsplit_once(':').unwrap_or((host, "80"));
            ["127.0.0.1", "localhost"].contains(&name) && port == self.port.to_string()
        };
        if values("host").count() != 1 || !values("host").all(|host| is_own(&host)) {
            return Err(Response::refusal(403, "the host is not this one"));
        }
        if !values("origin").all(|origin| origin.strip_prefix("http://").is_some_and(is_own)) {
            return Err(Response::refusal(403, "the origin is not this page"));
        }
        let target = head.path.unwrap_or_default();
        let (path, query) = target.split_once('?').unwrap_or((target, ""));
        let (method, body) = (head.method.unwrap_or_default().to_owned(), body.to_vec());
        let request = Request { method, path: path.to_owned(), query: query.to_owned(), body };
        if !request.query("token").is_some_and(|token| self.is_token(token)) {
            return Err(Response::refusal(
                403,
                "open the whole address that qsim printed, with its token",
            ));
        }
        match values("content-length").next().map_or(Ok(0), |length| length.trim().parse()) {
            _ if values("transfer-encoding").count() > 0 => {
                Err(Response::refusal(411, "give the length"))
            }
            Ok(length @ ..=MOST_BODY_BYTES) => Ok((request, length)),
            _ => Err(Response::refusal(413, "the request is too long")),
        }
    }

    /// It takes as long wherever the first difference is.
    fn is_token(&self, given: &str) -> bool {
        let differences =
            given.bytes().zip(self.token.bytes()).fold(0, |sum, (one, other)| sum | (one ^ other));
        given.len() == self.token.len() && differences == 0
    }
}
