"""PostgreSQL on one core, under `pgbench --rate` from another."""

import signal
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from processes import LOAD_CORE, USER, pinned, server

CONNECTIONS = 16
# By the name of its model. One only computes, and one sleeps while it holds a lock.
QUERIES = {
    "database": "\\set n random(5000, 25000)\nSELECT sum(g) FROM generate_series(1, :n) g;\n",
    "lock": "\\set n random(1, 6)\nSELECT pg_sleep(:n / 1000.0) FROM pg_advisory_xact_lock(1);\n",
}


class Database:
    def __init__(self, folder: Path, programs: Path) -> None:
        self.folder, self.programs = folder, programs

    def pgbench(self, seconds: int, flags: list[str]) -> list[float]:
        """Each transaction's latency in seconds, from the time that it was due."""
        command = [str(self.programs / "pgbench"), "-n", "-h", str(self.folder), "-U", "study"]
        command += ["-f", "query.sql", "-M", "prepared", "-T", str(seconds), "--log", *flags]
        subprocess.run(
            pinned(LOAD_CORE, [*command, "postgres"]),
            cwd=self.folder,
            check=True,
            capture_output=True,
            timeout=seconds + 30,
        )
        [log] = self.folder.glob("pgbench_log.*")
        rows = [line.split() for line in log.read_text().splitlines()]
        log.unlink()
        # A connection's first transaction also loads its caches and prepares the query.
        first = min(int(row[1]) for row in rows)
        return [int(row[2]) / 1e6 for row in rows if int(row[1]) > first]

    def capacity(self, seconds: int) -> float:
        return len(self.pgbench(seconds, ["-c", "4"])) / seconds

    def latencies(self, rate: float, seconds: int) -> list[float]:
        return self.pgbench(seconds, ["-c", str(CONNECTIONS), "--rate", str(rate)])


@contextmanager
def started(folder: Path, query: str) -> Iterator[Database]:
    programs = max(Path("/usr/lib/postgresql").glob("*/bin/initdb")).parent
    (folder / "query.sql").write_text(query)
    initdb = [str(programs / "initdb"), "-D", "data", "-U", "study", "--no-sync", "--no-locale"]
    subprocess.run(initdb, cwd=folder, user=USER, check=True, capture_output=True)

    def is_ready() -> bool:
        ask = [str(programs / "pg_isready"), "-q", "-h", str(folder), "-U", "study"]
        return subprocess.run(ask, check=False).returncode == 0

    command = [str(programs / "postgres"), "-D", "data", "-k", str(folder), "-h", ""]
    with server([*command, "-c", "jit=off"], folder, is_ready, signal.SIGINT):
        yield Database(folder, programs)
