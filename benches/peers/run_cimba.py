"""Prints completions, CPU seconds and one result of a workload, in cimba.

`W1`, `W2` and `W3` give the response time, and so does `blocking`, which is W2 with disks that hold
three jobs. `percentiles` is W2, and gives the 99th percentile of the response time. `abandonment`
is 50 users and four servers, and gives the share that gives up.
"""

import sys
import time
from typing import Any

import cimba as cb
import numpy as np

workload = sys.argv[1]
USERS, THINK = (10_000, 1000.0) if workload == "W3" else (50, 5.0)
HORIZON = {"W1": 5.6e6, "abandonment": 200_000.0}.get(workload, 30_000.0)
# A store holds the jobs that wait, and not the one in service.
ROOM = 2 if workload == "blocking" else USERS
RECORDS = workload == "percentiles"
TIMEOUT = 1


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


class Desk(Tally):
    agents: cb.Resource = cb.Resource(capacity=4)

    @cb.process(copies=USERS)
    def user(self) -> None:
        me = cb.this_process()
        while True:
            cb.hold(cb.random.exponential(THINK))
            self.done += 1
            self.cycles += 1
            me.timer_set(cb.random.exponential(1.0), TIMEOUT)
            if self.agents.acquire() == TIMEOUT:
                self.total += 1
                continue
            me.timers_clear()
            cb.hold(cb.random.exponential(0.5))
            self.agents.release()
            self.done += 1


class Central(Tally):
    cpu: cb.Store[float]
    d0: cb.Store[float] = cb.Store(capacity=ROOM)
    d1: cb.Store[float] = cb.Store(capacity=ROOM)
    d2: cb.Store[float] = cb.Store(capacity=ROOM)
    d3: cb.Store[float] = cb.Store(capacity=ROOM)
    responses: cb.Dataset = cb.Dataset()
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
                if RECORDS:
                    self.responses.record(cb.now() - born)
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


model = {"W1": MM1, "abandonment": Desk}.get(workload, Central)()
if RECORDS:
    model.responses.capture()


def run(horizon: float) -> Any:
    experiment = cb.Experiment(model, window=cb.Window(duration=horizon), seed=1)
    results = experiment.run(workers=1)
    assert not results.failed.any(), results.failure_reasons
    return results[model]


run(1.0)  # Numba compiles here.
startup = time.process_time()
out = run(HORIZON)
done, cycles, total = (float(v[0, 0]) for v in (out.done, out.cycles, out.total))
result = np.percentile(out.responses.trial(0, 0)[-1], 99) if RECORDS else total / cycles
print(done, time.process_time() - startup, result)
