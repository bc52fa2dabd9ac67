"""Run the benchmarks: `python tests/benchmarks [SECTION ...] [-k TEXT]`."""

import argparse
import importlib
import os
import platform
import warnings
from importlib.metadata import version
from importlib.util import find_spec

SECTIONS = ["peers", "questions", "lives", "repair", "tails", "scaling", "workers", "calibration"]
#: These take from minutes to two CPU hours, or gigabytes of memory, so they run only when they are named.
SLOW = ["bounds", "worst_coverage", "reading", "trees"]

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "sections", nargs="*", help=f"any of {', '.join(SECTIONS + SLOW)}; by default the quick ones"
    )
    parser.add_argument("-k", default="", help="only the jobs whose name contains this")
    args = parser.parse_args()
    # One core for everyone. This has to be said before numpy loads.
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
    warnings.simplefilter("ignore")
    packages = ["reliakit", "numpy", "scipy", "surpyval", "repyability", "lifelines", "emcee"]
    print(f"Python {platform.python_version()} on {platform.machine()}, {os.cpu_count()} cores")
    print(", ".join(f"{package} {version(package)}" for package in packages if find_spec(package)))
    for section in args.sections or SECTIONS:
        print()
        importlib.import_module(section).report(args.k)
