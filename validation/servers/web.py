"""nginx before gunicorn on one core, under open-loop load from another."""

import asyncio
import os
import random
import shutil
import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from processes import server

# As many as web.toml has.
WORKERS = 3
NGINX = """
daemon off; pid nginx.pid; error_log stderr crit;
events {{ worker_connections 900; }}
http {{
    access_log off;
    client_body_temp_path .; proxy_temp_path .; fastcgi_temp_path .;
    uwsgi_temp_path .; scgi_temp_path .;
    server {{
        listen unix:{folder}/nginx.sock;
        location / {{ proxy_pass http://unix:{folder}/gunicorn.sock; }}
    }}
}}
"""


class Call(NamedTuple):
    due: float
    # None if it failed.
    latency: float | None


class Web:
    def __init__(self, folder: Path, gunicorn: int) -> None:
        self.socket, self.gunicorn = str(folder / "nginx.sock"), gunicorn

    async def attempt(self) -> bool:
        reader, writer = await asyncio.open_unix_connection(self.socket)
        try:
            writer.write(b"GET / HTTP/1.0\r\nHost: localhost\r\n\r\n")
            return (await reader.read()).startswith(b"HTTP/1.1 200")
        finally:
            writer.close()

    async def call(self, timeout: float, retries: int) -> float | None:
        start = time.monotonic()
        for _ in range(retries + 1):
            try:
                if await asyncio.wait_for(self.attempt(), timeout):
                    return time.monotonic() - start
            except OSError:
                # A timeout is one too.
                continue
        return None

    def load(
        self,
        rate: float,
        seconds: float,
        timeout: float = 10,
        retries: int = 0,
        outage: tuple[float, float] | None = None,
    ) -> list[Call]:
        """Poisson arrivals. During the `outage`, gunicorn's processes are stopped."""

        async def run() -> list[Call]:
            start, tasks = time.monotonic(), []
            for at, change in zip(outage or (), [signal.SIGSTOP, signal.SIGCONT]):
                asyncio.get_running_loop().call_later(at, os.killpg, self.gunicorn, change)
            due = random.expovariate(rate)
            while due < seconds:
                await asyncio.sleep(start + due - time.monotonic())
                tasks.append((due, asyncio.create_task(self.call(timeout, retries))))
                due += random.expovariate(rate)
            return [Call(due, await task) for due, task in tasks]

        return asyncio.run(run())

    def latencies(self, rate: float, seconds: int) -> list[float]:
        calls = self.load(rate, seconds)
        latencies = [call.latency for call in calls if call.latency is not None]
        if len(latencies) < len(calls):
            raise RuntimeError(f"{len(calls) - len(latencies)} requests failed at {rate:.0f}/s")
        return latencies

    def capacity(self, seconds: int) -> float:
        async def client(end: float) -> int:
            count = 0
            while time.monotonic() < end:
                count += await self.call(10, 0) is not None
            return count

        async def run() -> int:
            end = time.monotonic() + seconds
            return sum(await asyncio.gather(*(client(end) for _ in range(2 * WORKERS))))

        return asyncio.run(run()) / seconds


@contextmanager
def started(folder: Path) -> Iterator[Web]:
    shutil.copy(Path(__file__).with_name("app.py"), folder)
    (folder / "nginx.conf").write_text(NGINX.format(folder=folder))
    gunicorn = ["gunicorn", "-w", str(WORKERS), "-b", "unix:gunicorn.sock", "--backlog", "4096"]
    nginx = ["/usr/sbin/nginx", "-p", str(folder), "-c", "nginx.conf", "-e", "stderr"]
    sockets = [folder / "gunicorn.sock", folder / "nginx.sock"]
    with (
        server([*gunicorn, "--preload", "app"], folder, sockets[0].exists, signal.SIGQUIT) as group,
        server(nginx, folder, sockets[1].exists, signal.SIGTERM),
    ):
        web = Web(folder, group)
        # The first requests wait for the workers to start.
        web.latencies(100, 1)
        yield web
