"""A study's speed-up on two processes, their start included."""

import time
from concurrent.futures import ProcessPoolExecutor

from scaling import kim_study
from timing import duration, header, median_seconds, row


def report(wanted):
    def alone(seed):
        return kim_study(seed, 100_000, level=0.95).run().rows()

    def together(seed):
        with ProcessPoolExecutor(2) as executor:
            return kim_study(seed, 100_000, level=0.95).run(executor=executor).rows()

    assert alone(0) == together(0)
    one, two = median_seconds([alone, together], clock=time.perf_counter)
    header("Study", "One process", "Two workers", "Speed-up")
    row(
        "Kim's setting with intervals, 100,000 replications",
        duration(one),
        duration(two),
        f"{one / two:.2f}x",
    )
