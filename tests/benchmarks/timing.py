"""Measuring and printing."""

import statistics
import time
import tracemalloc


def median_seconds(calls, budget=1.0, clock=time.process_time, prepare=None):
    """The median time of each call, taken in turn so that all meet the same load.

    Each call gets a new seed every round, so that no cache can answer it. The first round only warms up.
    """
    times = [[] for _ in calls]
    seed = 0
    while seed < 4 or (sum(map(sum, times)) < budget * len(calls) and seed < 200):
        if prepare:
            prepare(seed)
        for call, taken in zip(calls, times):
            start = clock()
            call(seed)
            if seed:
                taken.append(clock() - start)
        seed += 1
    return [statistics.median(taken) for taken in times]


def peak_megabytes(call, argument):
    """The most that Python and numpy allocate at once during a call."""
    tracemalloc.start()
    call(argument)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def duration(seconds):
    seconds = float(f"{seconds:.2g}")
    unit, size = ("s", 1) if seconds >= 1 else ("ms", 1e-3) if seconds >= 1e-3 else ("µs", 1e-6)
    return f"{float(f'{seconds / size:.2g}'):g} {unit}"


def header(*names):
    row(*names)
    print("|---" * len(names) + "|")


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
