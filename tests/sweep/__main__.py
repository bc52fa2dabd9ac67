"""Sweep random problems: `python tests/sweep [--count 2000] [--jobs 2]`, or show some: `... 17 412`."""

import argparse
import os
import signal
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
sys.path[0] = str(Path(__file__).parents[1])

from sweep import problems, run  # noqa: E402

#: The CPU seconds within which 99 problems in 100 should be fitted and answered.
PROMPT = 2.0


class OutOfTime(BaseException):
    pass


def _stop(*_):
    raise OutOfTime


def timed(seed, limit, checks):
    """The outcome, and whether all of its checks were made within `limit` seconds."""
    outcome = run.Outcome(seed)
    signal.signal(signal.SIGPROF, _stop)
    signal.setitimer(signal.ITIMER_PROF, limit)
    with suppress(OutOfTime):
        run.check(outcome, checks)
        signal.setitimer(signal.ITIMER_PROF, 0)
        return outcome, True
    return outcome, False


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seeds", nargs="*", type=int, help="run and show just these problems")
    parser.add_argument("--count", type=int, default=2000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    parser.add_argument("--limit", type=float, default=30, help="CPU seconds for one problem and its checks")
    parser.add_argument("--all", action="store_true", help="print every outcome, and not only the faults")
    parser.add_argument("--times", action="store_true", help="only time the answers, without checking them")
    args, outcomes, unfinished = parser.parse_args(), [], 0
    seeds = args.seeds or range(args.first, args.first + args.count)
    with ProcessPoolExecutor(args.jobs) as pool:
        for outcome, finished in pool.map(partial(timed, limit=args.limit, checks=not args.times), seeds):
            outcomes.append(outcome)
            unfinished += not finished
            if args.seeds:
                print(problems.draw(outcome.seed))
            if outcome.faults or args.seeds or args.all:
                print(
                    f"{outcome.seed} {outcome.kind} in {outcome.seconds:.2f} s: {outcome.message}", flush=True
                )
            for fault in outcome.faults:
                print(f"{outcome.seed} FAULT {fault}", flush=True)
    faulty = sum(bool(outcome.faults) for outcome in outcomes)
    print(", ".join(f"{count} {kind}" for kind, count in Counter(one.kind for one in outcomes).most_common()))
    print(f"{faulty} with faults; {unfinished} ran out of time before all of their checks were made")
    times = sorted(outcome.seconds for outcome in outcomes)
    prompt = sum(seconds < PROMPT for seconds in times) / len(times)
    print(
        f"{prompt:.1%} took under {PROMPT:g} s, and half under {times[len(times) // 2]:.2f} s. The slowest:"
    )
    for one in sorted(outcomes, key=lambda outcome: -outcome.seconds)[:10]:
        problem = problems.draw(one.seed)
        kinds = ", ".join(
            type(part).__name__ for part in (problem.model, problem.estimator, problem.quantity)
        )
        seconds = f"{one.seconds:.1f}" if one.seconds <= args.limit else f"over {args.limit:g}"
        print(f"  {one.seed}: {seconds} s, {kinds}, {len(problem.model.unknowns)} unknowns")
    return 1 if faulty else 0


if __name__ == "__main__":
    sys.exit(main())
