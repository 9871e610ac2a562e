"""The web service: it computes, and then waits as if for another service."""

import random
import time
from collections.abc import Callable


def application(environ: dict[str, str], start_response: Callable[..., object]) -> list[bytes]:
    total = sum(number * number for number in range(random.randint(10_000, 30_000)))
    time.sleep(random.gammavariate(2, 0.004))
    body = str(total).encode()
    start_response("200 OK", [("Content-Length", str(len(body)))])
    return [body]
