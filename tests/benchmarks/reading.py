"""The time and the peak memory of reading the largest sheets, each in a process of its own."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

ROWS, BLOCK = 20_000_000, 100_000
SHEETS = {
    "Hours, Status, Qty": lambda i, hours: f"{hours:.6f},{'FS'[i % 2]},{1 + i % 3}\n",
    "Serial, Hours, Status, Qty, Lot": lambda i, hours: f"SN{i:09},{hours:.6f},{'FS'[i % 2]},{1 + i % 3},A\n",
    "Serial, Hours, Mode": lambda i, hours: f"SN{i:09},{hours:.6f},{'Leaks' * (i % 2)}\n",
    "Serial, Installed, Failed": lambda i, hours: (
        f"SN{i:09},2020-01-{1 + i % 28:02},{'2023-05-17' * (i % 2)}\n"
    ),
}
READ = """
import resource, sys, time, reliakit as rk
options = {"Failed": {"as_of": "2024-01-01"}, "Mode": {"mode": "Mode"}}
rk.read_life_data(sys.argv[1], **options.get(sys.argv[2].split()[-1], {}))
print(f"{time.process_time():.0f} s | {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.1f} GB")
"""


def report(only):
    print("| Twenty million rows of | Time | Peak memory |\n|---|---|---|")
    rng = np.random.default_rng(0)
    for header, line in SHEETS.items():
        if only in header:
            with tempfile.TemporaryDirectory() as folder:
                path = Path(folder, "sheet.csv")
                with path.open("w") as file:
                    file.write(header + "\n")
                    for start in range(0, ROWS, BLOCK):
                        file.writelines(
                            map(line, range(start, ROWS), (1000 * rng.weibull(2, BLOCK)).tolist())
                        )
                figures = subprocess.check_output([sys.executable, "-c", READ, path, header], text=True)
                print(f"| {header} | {figures.strip()} |")
