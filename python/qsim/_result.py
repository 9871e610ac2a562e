"""What a request returns."""

from __future__ import annotations

import enum
import html
import json
import re
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from . import _native

if TYPE_CHECKING:
    import pandas

    from ._model import Model


class Status(enum.IntEnum):
    """The exit code that the command would have."""

    DONE = 0
    CHECK_FAILED = 1
    NO_ANSWER = 2
    UNSURE = 3


class Row(dict[str, Any]):
    """A line of the CSV. Its columns are attributes too, as in `row.value`."""

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(f"no column `{name}`; there are {', '.join(self)}")
        return self[name]

    @property
    def interval(self) -> tuple[float, float] | None:
        """The ends of the confidence interval, if there is one."""
        return None if self.get("ci_low") is None else (self["ci_low"], self["ci_high"])


class Chart(str):
    """The text of an SVG picture, which a notebook draws."""

    def _repr_svg_(self) -> str:
        return str(self)


class Result:
    """It prints as the command's table, and a notebook shows its tables and charts."""

    def __init__(self, outcome: _native.Outcome) -> None:
        self._outcome = outcome

    @property
    def status(self) -> Status:
        """Anything but `Status.DONE` needs attention."""
        return Status(self._outcome.status())

    @property
    def warnings(self) -> list[str]:
        """All that should lower trust in the results."""
        return self._outcome.warnings()

    def render(
        self,
        format: str = "table",
        *,
        verbose: bool = False,
        wide: bool = False,
        chart: str | None = None,
    ) -> str:
        """What the command writes as `table`, `csv`, `json`, `html` or `svg`."""
        return self._outcome.render(format, verbose, wide, chart)

    def save(self, path: str | PathLike[str]) -> None:
        """Writes the format that the extension names."""
        format = Path(path).suffix[1:].lower()
        content = self.render("table" if format in ("", "txt") else format)
        Path(path).write_bytes(content.encode())

    def to_dict(self, *, wide: bool = False) -> dict[str, Any]:
        """The command's JSON."""
        return json.loads(self.render("json", wide=wide))

    @cached_property
    def rows(self) -> list[Row]:
        """The lines of the CSV."""
        return [Row(row) for row in self.to_dict()["rows"]]

    def get(self, station: str, metric: str, job_class: str = "all", **columns: Any) -> Row:
        """The one row of a metric. Other columns, such as `case` or `start`, pick among several."""
        wanted = {"station": station, "metric": metric, "class": job_class, **columns}.items()
        found = [row for row in self.rows if all(row.get(name) == value for name, value in wanted)]
        if len(found) > 1:
            names = ("case", "method", "check", "start", next(iter(found[0])))
            differ = {
                name for name in names if any(r.get(name) != found[0].get(name) for r in found)
            }
            raise KeyError(f"{len(found)} rows match; pick one by {' and '.join(sorted(differ))}")
        if not found:
            raise KeyError(f"no row has {dict(wanted)}")
        return found[0]

    def to_pandas(self, *, wide: bool = False) -> pandas.DataFrame:
        """The CSV's columns. `wide` gives a sweep one row for each point."""
        try:
            import pandas
        except ImportError as error:
            raise ImportError("to_pandas needs pandas: pip install pandas") from error
        frame = pandas.DataFrame(self.to_dict(wide=wide)["rows"])
        empty = [name for name in frame.columns if frame[name].isna().all()]
        return frame.astype(dict.fromkeys(empty, float))

    def chart(self, name: str | None = None) -> Chart:
        """One chart of the report, as `--chart` names it; by default the first."""
        return Chart(self.render("svg", chart=name))

    def __repr__(self) -> str:
        return self.render()

    def _repr_html_(self) -> str:
        try:
            page = self.render("html")
        except _native.InputError:
            return f"<pre>{html.escape(self.render())}</pre>"
        # The notebook has its own styles, and the report's would restyle all of it.
        body = page.partition("<body>")[2].rpartition("<footer")[0]
        return (
            "<div>"
            + re.sub(r"<(/?)h([12])\b", lambda h: f"<{h[1]}h{int(h[2]) + 2}", body)
            + "</div>"
        )


class Calibration(Result):
    """Fitted parameters, and each run's error."""

    def __init__(self, outcome: _native.Outcome, original: Model) -> None:
        super().__init__(outcome)
        self._original = original

    @property
    def params(self) -> dict[str, float]:
        """The fitted values; times and rates are in the model's unit."""
        return {row.parameter: row.value for row in self.rows if row.parameter}

    @property
    def text(self) -> str:
        """The model file with those values, and a case for each run."""
        return self.to_dict()["fitted"]

    @property
    def model(self) -> Model:
        """The model that was calibrated, with those values."""
        return self._original.with_params(self.params)
