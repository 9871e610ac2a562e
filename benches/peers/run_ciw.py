"""Prints completions, CPU seconds and the response time of W1, W2 or W3 in Ciw.

Ciw has no closed networks: one batch of N arrives at the terminals at time 0 and never leaves.
Only simulate_until_max_time is timed, not the reading of the records afterwards.
"""

import sys
import time

import ciw

workload = sys.argv[1]
ciw.seed(1)
Exp, inf = ciw.dists.Exponential, float("inf")
if workload == "W1":
    horizon = 1.12e6
    net = ciw.create_network(
        arrival_distributions=[Exp(0.9)], service_distributions=[Exp(1.0)], number_of_servers=[1]
    )
else:
    n, think, horizon = {"W2": (50, 5.0, 1500), "W3": (10_000, 1000.0, 200)}[workload]
    to_cpu = [0.0, 1.0, 0.0, 0.0, 0.0, 0.0]
    net = ciw.create_network(
        arrival_distributions=[ciw.dists.Sequential([1e-9, inf])] + [None] * 5,
        batching_distributions=[ciw.dists.Deterministic(n)] + [ciw.dists.Deterministic(1)] * 5,
        service_distributions=[Exp(1 / think), Exp(100.0)] + [Exp(25.0) for _ in range(4)],
        number_of_servers=[inf, 1, 1, 1, 1, 1],
        routing=[to_cpu, [0.1, 0.0, 0.225, 0.225, 0.225, 0.225 - 1e-15]] + [to_cpu] * 4,
    )
sim = ciw.Simulation(net)
if workload != "W1":  # Placing the batch is start-up, not steady-state work.
    sim.simulate_until_max_time(2e-9)
start = time.process_time()
sim.simulate_until_max_time(horizon)
cpu_s = time.process_time() - start
records = sim.get_all_records()
closed = workload != "W1"
cycles = sum(r.destination == 1 for r in records) if closed else len(records)
inside = sum(r.exit_date - r.arrival_date for r in records if r.node != 1 or not closed)
print(len(records), cpu_s, inside / cycles)
