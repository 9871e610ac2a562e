"""Hands Python's values to the native part, and its progress and warnings back."""

from __future__ import annotations

import sys
import time
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

from . import _native

LISTS = {"case", "chance", "assertions", "goal", "methods", "free", "where"}
TIMES = {"within", "until", "every", "timeout"}
COUNTS = {"events", "warmup", "max_events", "replications"}
USUAL_PERCENTILES = [50, 90, 95, 99]


class QsimWarning(UserWarning):
    """Something that should lower trust in a result."""


class ProgressLine:
    """One line on standard error, for work that takes over a second."""

    def __init__(self) -> None:
        self.due = time.monotonic() + 1
        self.width = 0

    def __call__(self, what: str, done: int, planned: int) -> None:
        if time.monotonic() >= self.due:
            self.due = time.monotonic() + 0.25
            self.write(f"qsim: {done:,} of {max(done, planned):,} {what}")

    def write(self, text: str) -> None:
        print("\r" + text.ljust(self.width), end="" if text else "\r", file=sys.stderr, flush=True)
        self.width = len(text)


def text(value: Any) -> str:
    """A value as a flag would give it, with all its digits."""
    value = value.item() if hasattr(value, "item") else value
    return str(int(value) if isinstance(value, bool) else value)


def pairs(values: Mapping[str, Any]) -> list[tuple[str, str]]:
    return [(name, text(value)) for name, value in values.items()]


def native(name: str, value: Any) -> Any:
    is_several = isinstance(value, Iterable) and not isinstance(value, str)
    if name == "percentiles" and isinstance(value, bool):
        return USUAL_PERCENTILES if value else []
    if name == "percentiles":
        return list(value) if is_several else [value]
    if name in LISTS:
        return [text(item) for item in value] if is_several else [text(value)]
    if name in COUNTS and isinstance(value, float) and value.is_integer():
        return int(value)
    return text(value) if name in TIMES else value


def run(request: str, options: Mapping[str, Any]) -> _native.Outcome:
    """Warnings point at the caller of the function that calls this one."""
    given = {name: native(name, value) for name, value in options.items() if value is not None}
    values = pairs(given.pop("params", {}))
    for name in ("model", "other"):
        if values and name in given:
            given[name] = given[name].with_values(values)
    line = ProgressLine()
    observer = given.pop("progress", None)
    if observer is None:
        observer = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    if not callable(observer):
        observer = line if observer else lambda *status: None
    try:
        outcome = _native.run(request, given, observer)
    finally:
        if line.width:
            line.write("")
    for warning in outcome.warnings():
        warnings.warn(warning, QsimWarning, stacklevel=3)
    return outcome
