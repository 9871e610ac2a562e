//! The live page: what it answers, and whom it refuses.

use std::{
    fs,
    io::{BufRead, BufReader, Read, Write},
    net::TcpStream,
    process::{Child, Command, Stdio},
    thread,
    time::{Duration, Instant},
};

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::support::{chromium_flags, folder_with, qsim_in};

/// Its response time is 1 / (10 - rate) seconds.
const MODEL: &str = r#"title = "<b>Shop</b>"
params = { rate = "2/s", servers = 1 }
class.jobs = { arrivals = "rate", enter = "<i>" }
station."<i>" = { servers = "servers", service = "100ms", route = "exit" }
"#;

/// It is stopped when it is dropped.
struct Process(Child);

impl Drop for Process {
    fn drop(&mut self) {
        self.0.kill().ok();
        self.0.wait().ok();
    }
}

impl Process {
    /// With the first line of its output that has this text.
    fn start(command: &mut Command, text: &str) -> (Self, String) {
        let mut process =
            Process(command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap());
        let lines = BufReader::new(process.0.stdout.as_mut().unwrap()).lines();
        let line = lines.map(Result::unwrap).find(|line| line.contains(text)).unwrap();
        (process, line)
    }
}

/// The status and the body of the response.
fn exchange(host: &str, line: &str, headers: &str, body: &str) -> (u16, String) {
    let mut stream = TcpStream::connect(host).unwrap();
    stream.set_read_timeout(Some(Duration::from_secs(120))).unwrap();
    let request =
        format!("{line} HTTP/1.1\r\n{headers}\r\nContent-Length: {}\r\n\r\n{body}", body.len());
    stream.write_all(request.as_bytes()).unwrap();
    let mut reader = BufReader::new(stream);
    let head: Vec<String> =
        reader.by_ref().lines().map(Result::unwrap).take_while(|line| !line.is_empty()).collect();
    let length = head.iter().find_map(|line| line.strip_prefix("Content-Length:")).unwrap();
    let mut body = String::new();
    reader.take(length.trim().parse().unwrap()).read_to_string(&mut body).unwrap();
    (head[0][9..12].parse().unwrap(), body)
}

#[track_caller]
fn eventually(mut look: impl FnMut() -> Value, holds: impl Fn(&Value) -> bool) -> Value {
    let start = Instant::now();
    loop {
        let seen = look();
        if holds(&seen) {
            return seen;
        }
        assert!(start.elapsed() < Duration::from_secs(120), "it stays {seen}");
        thread::sleep(Duration::from_millis(30));
    }
}

struct Server {
    _process: Process,
    folder: TempDir,
    host: String,
    query: String,
}

impl Server {
    fn start() -> Self {
        let (folder, mut command) = (folder_with(MODEL), Command::new(env!("CARGO_BIN_EXE_qsim")));
        command.current_dir(folder.path()).args(["explore", "model.toml"]);
        let (_process, address) = Process::start(&mut command, "http://127.0.0.1:");
        let (host, query) = address["http://".len()..].split_once('/').unwrap();
        Server { _process, folder, host: host.to_owned(), query: query.to_owned() }
    }

    fn send(&self, line: &str, body: &str) -> (u16, String) {
        exchange(
            &self.host,
            &format!("{line}{}", self.query),
            &format!("Host: {}", self.host),
            body,
        )
    }

    #[track_caller]
    fn state_when(&self, holds: impl Fn(&Value) -> bool) -> Value {
        eventually(|| serde_json::from_str(&self.send("GET /state", "").1).unwrap(), holds)
    }
}

fn says(text: &Value, part: &str) -> bool {
    text.as_str().is_some_and(|text| text.contains(part))
}

#[test]
fn a_move_is_answered_twice_and_its_command_gives_the_same_bytes() {
    let server = Server::start();
    server.send("POST /ask", r#"{ "values": [["rate", "5/s"]], "limit": "150ms" }"#);
    let state =
        server.state_when(|state| state["is_current"] == true && state["view"]["finished"] == true);
    let view = &state["view"];
    assert!(says(&view["sentence"], "The mean response time is 200 ms"), "{view}");
    assert!(says(&view["standing"]["text"], "is missed") && says(&view["curve"], "limit"));
    assert!(says(&view["diagram"], "&lt;i&gt;") && !says(&view["diagram"], "<i>"));
    assert_eq!(
        [&view["sliders"][0]["unit"], &view["sliders"][1]["step"]],
        [&json!("/s"), &json!(1.0)]
    );
    let command = view["command"].as_str().unwrap().strip_prefix("qsim ").unwrap();
    let own = qsim_in(server.folder.path(), &format!("{command} --format csv")).exits(0);
    assert!(command.starts_with("simulate") && own.stdout == server.send("GET /results.csv", "").1);
    assert_eq!(fs::read_dir(server.folder.path()).unwrap().count(), 1);
}

#[test]
fn a_save_updates_the_page_and_an_error_leaves_the_last_results() {
    let server = Server::start();
    let save = |text: String| fs::write(server.folder.path().join("model.toml"), text).unwrap();
    server.state_when(|state| says(&state["view"]["sentence"], "125 ms"));
    save(MODEL.replace("100ms", "100 parsecs"));
    let broken = server.state_when(|state| says(&state["error"], "model.toml:4"));
    assert!(says(&broken["view"]["sentence"], "125 ms"));
    save(MODEL.replace("2/s", "6.0/s"));
    server
        .state_when(|state| state["error"].is_null() && says(&state["view"]["sentence"], "250 ms"));
}

#[test]
fn only_its_own_page_is_served() {
    let server = Server::start();
    let Server { host, query, .. } = &server;
    let own = format!("Host: {host}");
    for (target, headers, status) in [
        (format!("/{query}"), format!("{own}\r\nOrigin: http://{host}"), 200),
        ("/".to_owned(), own.clone(), 403),
        (format!("/state{query}0"), own.clone(), 403),
        (format!("/{query}"), own.replace("127.0.0.1", "other.example"), 403),
        (format!("/{query}"), format!("{own}\r\nOrigin: http://other.example"), 403),
        (format!("/{query}"), format!("{own}\r\nCookie: {}", "x".repeat(40_000)), 431),
        (format!("/model.toml{query}"), own.clone(), 404),
    ] {
        assert_eq!(exchange(host, &format!("GET {target}"), &headers, "").0, status, "{target}");
    }
    assert_eq!(server.send("POST /ask", &" ".repeat(20_000)).0, 413);
    assert_eq!(server.send("POST /ask", "{").0, 400);
    // Only sliders can be moved, and no key of a station.
    server.send("POST /ask", r#"{ "values": [["<i>.service", "1ms"]], "limit": "1s" }"#);
    let state = server.state_when(|state| state["view"]["choices"]["limit"] == "1s");
    assert!(says(&state["view"]["sentence"], "125 ms"));
}

#[test]
#[ignore = "needs chromium and chromedriver"]
fn needs_chromium_to_move_a_slider_by_keyboard_and_read_the_result() {
    const READY: &str = "successfully on port ";
    let server = Server::start();
    let (_driver, line) = Process::start(Command::new("chromedriver").arg("--port=0"), READY);
    let driver = format!("127.0.0.1:{}", line.split_once(READY).unwrap().1.trim_end_matches('.'));
    let send = |line: &str, body: Value| {
        let (_, answer) = exchange(&driver, line, &format!("Host: {driver}"), &body.to_string());
        serde_json::from_str::<Value>(&answer).unwrap()["value"].take()
    };
    let flags = [chromium_flags(), vec!["--window-size=500,800"]].concat();
    let session = send(
        "POST /session",
        json!({ "capabilities": { "alwaysMatch": { "goog:chromeOptions": { "args": flags } } } }),
    );
    let session = format!(
        "/session/{}",
        session["sessionId"].as_str().unwrap_or_else(|| panic!("{session}"))
    );
    let run = |script: &str| {
        send(
            &format!("POST {session}/execute/sync"),
            json!({ "script": format!("return {script}"), "args": [] }),
        )
    };
    let text = || run("document.body.innerText");
    let steps = std::panic::catch_unwind(|| {
        send(
            &format!("POST {session}/url"),
            json!({ "url": format!("http://{}/{}", server.host, server.query) }),
        );
        eventually(text, |text| says(text, "125 ms") && says(text, "<b>Shop</b>"));
        let slider = run("document.querySelector('[type=range][name=rate]')");
        let slider = slider.as_object().unwrap().values().next().unwrap().as_str().unwrap();
        // The key End takes it to 6/s.
        send(&format!("POST {session}/element/{slider}/value"), json!({ "text": "\u{e010}" }));
        eventually(text, |text| says(text, "250 ms") && says(text, " ± "));
        let layout = "[document.querySelectorAll('figure > svg').length, document.querySelectorAll('b, i').length,
            document.documentElement.scrollWidth <= innerWidth]";
        eventually(|| run(layout), |layout| *layout == json!([2, 0, true]));
    });
    send(&format!("DELETE {session}"), json!({}));
    steps.unwrap();
}
