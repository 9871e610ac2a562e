"""Calibrates a model of each server at light loads, and holds it against heavier ones."""

import json
import math
import os
import random
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import database
import web
from processes import LOAD_CORE, USER

HERE = Path(__file__).parent
CHECK = sys.argv[1:] == ["--check"]
# Shares of the most that the server passes.
LIGHT = [0.3, 0.5] if CHECK else [0.2, 0.35, 0.5]
HEAVY = [] if CHECK else [0.7, 0.8]
ROUNDS = 1 if CHECK else 8
# A run at a heavy load is noisier, and lasts twice as long.
SECONDS = 1 if CHECK else 3
# Loads and retries. storm.toml has the same outage and timeout.
STORMS = [(0.6, 2)] if CHECK else [(0.2, 2), (0.27, 2), (0.4, 2), (0.6, 2), (0.6, 0)]
OUTAGE, TIMEOUT = (2.0, 3.0), 0.25
STORM_SECONDS, LAST_SECONDS = (4, 1) if CHECK else (16, 2)


class Fit(NamedTuple):
    capacity: float
    # As flags of qsim.
    values: list[str]


def qsim(*arguments: object) -> Any:
    command = [os.environ["QSIM"], *map(str, arguments), "--format", "json"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    # 3 is an answer with a warning.
    if done.returncode not in (0, 3):
        raise RuntimeError(done.stderr)
    return json.loads(done.stdout)


def system(result: Any, metric: str) -> list[float]:
    rows = [row for row in result["rows"] if (row["station"], row["metric"]) == ("system", metric)]
    return [row["value"] for row in rows]


def mean(values: list[float]) -> float:
    return sum(values) / len(values)


def p99(values: list[float]) -> float:
    return sorted(values)[math.ceil(0.99 * len(values)) - 1]


@contextmanager
def scratch() -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        if USER:
            shutil.chown(folder, USER)
        yield Path(folder)


def predict(name: str, server: database.Database | web.Web, page: list[str]) -> Fit:
    # The machine's speed drifts, so the loads take turns.
    runs: dict[float, list[list[float]]] = {load: [] for load in LIGHT + HEAVY}
    capacity, capacities = server.capacity(1 if CHECK else 5), []
    for _ in range(ROUNDS):
        capacities.append(server.capacity(1))
        for load in random.sample(list(runs), len(runs)):
            seconds = SECONDS * (2 if load in HEAVY else 1)
            runs[load].append(server.latencies(load * capacity, seconds))
    rates = {load: load * capacity for load in runs}
    pooled = {load: [time for run in own for time in run] for load, own in runs.items()}

    with scratch() as folder:
        table = ["rate,system.response_time,system.response_time_p99"]
        table += [f"{rates[x]},{mean(pooled[x])},{p99(pooled[x])}" for x in LIGHT]
        (folder / "runs.csv").write_text("\n".join(table))
        model = HERE / f"{name}.toml"
        free = "work" if CHECK else "work,scv,overhead"
        fitted = qsim("calibrate", model, folder / "runs.csv", "--free", free)
    found = {row["parameter"]: row["value"] for row in fitted["rows"] if row["parameter"]}
    values = [f"--set={parameter}={value}" for parameter, value in found.items()]

    shown = [f"`{key}` {value:.3g}{'' if key == 'scv' else ' s'}" for key, value in found.items()]
    page += [f"## {model.read_text().split(chr(34))[1]}", ""]
    page += [
        f"It passed {capacity:.0f} a second at first, which is a load of 1.",
        f"Over the rounds it passed from {min(capacities):.0f} to {max(capacities):.0f}.",
        f"Fitted: {', '.join(shown)}.",
        *(f"qsim warned: {warning}." for warning in fitted["warnings"]),
        "",
        "| load | use | mean, ms | its runs | model | error | p99, ms | its runs | model | error |",
        "|---" * 10 + "|",
    ]
    for load, own in runs.items():
        cells = [str(load), "fitted" if load in LIGHT else "**predicted**"]
        try:
            answer = qsim("solve", model, *values, f"--set=rate={rates[load]}", "--percentiles=99")
        except RuntimeError as error:
            print(error, file=sys.stderr)
            answer = {"rows": []}
        for figure, metric in [(mean, "response_time"), (p99, "response_time_p99")]:
            measured, each = figure(pooled[load]), [figure(run) for run in own]
            cells += [f"{1e3 * measured:.1f}", f"{1e3 * min(each):.1f} to {1e3 * max(each):.1f}"]
            match system(answer, metric):
                case [predicted]:
                    cells += [f"{1e3 * predicted:.1f}", f"{predicted / measured - 1:+.0%}"]
                case _:
                    cells += ["no answer", "missed"]
        page.append(f"| {' | '.join(cells)} |")
    page.append("")
    return Fit(capacity, values)


def storms(fit: Fit, page: list[str]) -> None:
    page += ["## After an outage of one second", ""]
    page += ["| load | retries | qsim: chance that it is still down | measured: calls that fail |"]
    page += ["|---" * 4 + "|"]
    for load, retries in STORMS:
        rate = load * fit.capacity
        # A new server each time, since a storm leaves its backlog behind.
        with scratch() as folder, web.started(folder) as server:
            calls = server.load(rate, STORM_SECONDS, TIMEOUT, retries, OUTAGE)
        late = [call for call in calls if call.due >= STORM_SECONDS - LAST_SECONDS]
        failed = mean([call.latency is None for call in late])
        flags = [f"--set=rate={rate}", f"--set=retries={retries}", f"--until={STORM_SECONDS}s"]
        flags += [f"--every={LAST_SECONDS}s", "--chance=failure_probability>0.5"]
        flags += [f"--replications={10 if CHECK else 200}"]
        chance = system(qsim("simulate", HERE / "storm.toml", *fit.values, *flags), "chance")[-1]
        page.append(f"| {load} | {retries} | {chance:.0%} | {failed:.0%} |")


def main() -> None:
    os.sched_setaffinity(0, {LOAD_CORE})
    page = [
        "# Results",
        "",
        "`validation/servers/run` writes this page. The [method](README.md).",
        "",
    ]
    for name, query in database.QUERIES.items():
        with scratch() as folder, database.started(folder, query) as postgres:
            predict(name, postgres, page)
    with scratch() as folder, web.started(folder) as service:
        fit = predict("web", service, page)
    storms(fit, page)
    print("\n".join(page))
    if not CHECK:
        (HERE / "results.md").write_text("\n".join(page) + "\n")


if __name__ == "__main__":
    main()
