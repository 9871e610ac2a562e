"""Runs a workload in LINE, with only the engines inside its wheel.

W1, W2, W3: prints completions, CPU seconds and the response time, by the LDES engine.
A1, A2, A3: prints CPU seconds and the first class's throughput, by exact MVA.
"""

import contextlib
import importlib
import io
import os
import resource
import sys
import time
from typing import Any

import numpy as np

# LINE reads these when it is imported.
os.environ.update(LINE_SOLVER_LANG="python", LINE_CLI_DOWNLOAD="0")
ls = importlib.import_module("line_solver")
pfqn = importlib.import_module("line_solver.api.pfqn")

workload = sys.argv[1]


def child_cpu() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def network() -> Any:
    net = ls.Network(workload)
    if workload == "W1":
        source, queue, sink = (
            ls.Source(net, "in"),
            ls.Queue(net, "q", ls.SchedStrategy.FCFS),
            ls.Sink(net, "out"),
        )
        jobs = ls.OpenClass(net, "jobs")
        source.setArrival(jobs, ls.Exp(0.9))
        queue.setService(jobs, ls.Exp(1.0))
        net.link(ls.Network.serialRouting(source, queue, sink))
        return net
    n, think = {"W2": (50, 5.0), "W3": (10_000, 1000.0)}[workload]
    terminals, cpu = ls.Delay(net, "terminals"), ls.Queue(net, "cpu", ls.SchedStrategy.FCFS)
    disks = [ls.Queue(net, f"disk{i}", ls.SchedStrategy.FCFS) for i in range(4)]
    jobs = ls.ClosedClass(net, "jobs", n, terminals)
    terminals.setService(jobs, ls.Exp(1 / think))
    cpu.setService(jobs, ls.Exp(100.0))
    p = net.initRoutingMatrix()
    p.set(jobs, jobs, terminals, cpu, 1.0)
    p.set(jobs, jobs, cpu, terminals, 0.1)
    for disk in disks:
        disk.setService(jobs, ls.Exp(25.0))
        p.set(jobs, jobs, cpu, disk, 0.225)
        p.set(jobs, jobs, disk, cpu, 1.0)
    net.link(p)
    return net


def simulate(completions: int) -> list[float]:
    solver = ls.SolverLDES(network(), samples=completions, seed=1, verbose="silent")
    start = child_cpu()
    jobs, throughputs = np.ravel(solver.getAvgQLen()), np.ravel(solver.getAvgTput())
    cycles = throughputs[1 if workload == "W1" else 0]
    return [completions, child_cpu() - start, jobs[1:].sum() / cycles]


def solve(most_jobs: int) -> list[float]:
    problems: dict[str, tuple[list[list[float]], list[int], list[int]]] = {
        "A1": ([[0.01 + 0.0001 * k] for k in range(1, 101)], [10_000], [1] * 100),
        "A2": (
            [[0.01 * (1 + (c * k + c) % 11) for c in range(1, 5)] for k in range(1, 11)],
            [20] * 4,
            [1] * 10,
        ),
        "A3": ([[1.0], [0.6], [0.05]], [200], [16, 8, 1]),
    }
    demands, jobs, servers = (np.array(part) for part in problems[workload])
    jobs, zero = np.minimum(jobs, most_jobs), np.zeros(len(jobs))
    start = time.process_time()
    if servers.max() == 1:
        throughputs = pfqn.pfqn_mva(demands, jobs, zero)[0]
    else:
        throughputs = pfqn.pfqn_mvams(zero, demands, jobs, zero, np.ones(len(servers)), servers)[0]
    return [time.process_time() - start, np.ravel(throughputs)[0]]


# A small run first pays for imports and compilation.
with contextlib.redirect_stdout(io.StringIO()):
    if workload.startswith("W"):
        simulate(1000)
        figures = simulate(2_000_000)
    else:
        solve({"A1": 150, "A2": 3, "A3": 20}[workload])
        figures = solve(10_000)
print(*figures)
