"""Prints completions, CPU seconds and the response time of W1, W2 or W3 in cimba."""

import sys
import time
from typing import Any

import cimba as cb

workload = sys.argv[1]
USERS, THINK = {"W1": (1, 1.0), "W2": (50, 5.0), "W3": (10_000, 1000.0)}[workload]
HORIZON = 5.6e6 if workload == "W1" else 30_000.0


class Tally(cb.Model):
    done: cb.Output[float]
    cycles: cb.Output[float]
    total: cb.Output[float]

    @cb.on_start
    def zero(self) -> None:
        self.done = 0.0
        self.cycles = 0.0
        self.total = 0.0


class MM1(Tally):
    queue: cb.Store[float]

    @cb.process
    def source(self) -> None:
        while True:
            cb.hold(cb.random.exponential(1 / 0.9))
            self.queue.put(cb.now())

    @cb.process
    def server(self) -> None:
        while True:
            born = self.queue.get()
            cb.hold(cb.random.exponential(1.0))
            self.done += 1
            self.cycles += 1
            self.total += cb.now() - born


class CentralStore(Tally):
    cpu: cb.Store[float]
    d0: cb.Store[float]
    d1: cb.Store[float]
    d2: cb.Store[float]
    d3: cb.Store[float]
    started: int = 0

    @cb.on_start
    def populate(self) -> None:
        for _ in range(USERS):
            cb.schedule(self.think_over, cb.random.exponential(THINK))

    @cb.event
    def think_over(self) -> None:
        self.done += 1
        self.cpu.put(cb.now())

    @cb.process
    def processor(self) -> None:
        while True:
            born = self.cpu.get()
            cb.hold(cb.random.exponential(0.01))
            self.done += 1
            u = cb.random.uniform(0.0, 1.0)
            if u < 0.225:
                self.d0.put(born)
            elif u < 0.45:
                self.d1.put(born)
            elif u < 0.675:
                self.d2.put(born)
            elif u < 0.9:
                self.d3.put(born)
            else:
                self.cycles += 1
                self.total += cb.now() - born
                cb.schedule(self.think_over, cb.random.exponential(THINK))

    @cb.process(copies=4)
    def disk(self) -> None:
        me = self.started
        self.started += 1
        while True:
            if me == 0:
                born = self.d0.get()
            elif me == 1:
                born = self.d1.get()
            elif me == 2:
                born = self.d2.get()
            else:
                born = self.d3.get()
            cb.hold(cb.random.exponential(0.04))
            self.done += 1
            self.cpu.put(born)


model = MM1() if workload == "W1" else CentralStore()


def run(horizon: float) -> Any:
    experiment = cb.Experiment(model, window=cb.Window(duration=horizon), seed=1)
    results = experiment.run(workers=1)
    assert not results.failed.any(), results.failure_reasons
    return results[model]


run(1.0)  # Numba compiles here.
startup = time.process_time()
out = run(HORIZON)
cpu_s = time.process_time() - startup
done, cycles, total = (float(v[0, 0]) for v in (out.done, out.cycles, out.total))
print(done, cpu_s, total / cycles)
