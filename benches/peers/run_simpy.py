"""Prints completions, CPU seconds and the response time of W1, W2 or W3 in SimPy."""

import random
import sys
import time
from collections.abc import Generator
from typing import Any

import simpy

Process = Generator[Any, Any, None]

workload = sys.argv[1]
rng = random.Random(1)
exp, uniform = rng.expovariate, rng.random
env = simpy.Environment()
done = cycles = 0
total = 0.0


def source(queue: simpy.Store) -> Process:
    while True:
        yield env.timeout(exp(0.9))
        queue.put(env.now)


def server(queue: simpy.Store) -> Process:
    global done, total
    while True:
        born = yield queue.get()
        yield env.timeout(exp(1.0))
        done += 1
        total += env.now - born


def user(think: float, cpu: simpy.Resource, disks: list[simpy.Resource]) -> Process:
    global done, cycles, total
    while True:
        yield env.timeout(exp(1 / think))
        done += 1
        born = env.now
        while True:
            with cpu.request() as turn:
                yield turn
                yield env.timeout(exp(100.0))
            done += 1
            u = uniform()
            if u >= 0.9:
                break
            with disks[int(u / 0.225)].request() as turn:
                yield turn
                yield env.timeout(exp(25.0))
            done += 1
        cycles += 1
        total += env.now - born


start = time.process_time()
if workload == "W1":
    queue = simpy.Store(env)
    env.process(source(queue))
    env.process(server(queue))
    env.run(until=1.12e6)
    cycles = done
else:
    n, think = {"W2": (50, 5.0), "W3": (10_000, 1000.0)}[workload]
    cpu, disks = simpy.Resource(env), [simpy.Resource(env) for _ in range(4)]
    for _ in range(n):
        env.process(user(think, cpu, disks))
    env.run(until=4000)
print(done, time.process_time() - start, total / cycles)
