"""Time and memory of the commands on a large CSV, against pandas, each in a fresh process.

python examples/benchmarks/files.py [--rows N] [--repeats N] [--folder KEPT]

Needs Linux or macOS. Times are processor times, which other programs disturb less than the clock's.
"""

import argparse
import multiprocessing
import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

ROLES = ["--treatment", "arm", "--treated", "drug", "--loss", "died", "--design", "trial"]
READ = "import pandas; frame = pandas.read_csv('trial.csv')"
OURS = ["-m", "nonnocere"]
JOBS = {
    "pandas reads": ["-c", READ],
    "certify": [*OURS, "certify", "trial.csv", *ROLES, "--tau", "0.25", "--save", "rule.json"],
    "pandas reads and writes": ["-c", f"{READ}; frame.to_csv('copy.csv', index=False)"],
    "predict": [*OURS, "predict", "rule.json", "trial.csv", "--output", "decisions.csv"],
    "--help": [*OURS, "--help"],
}
"""Python's arguments for each process."""
AGAINST = {"certify": "pandas reads", "predict": "pandas reads and writes"}


def write_trial(path: Path, rows: int) -> None:
    """A 1:1 trial of 30 columns: measurements, counts, flags and text levels, some with gaps."""
    import numpy as np
    import pandas as pd

    rng = np.random.default_rng(0)
    x = rng.standard_normal((12, rows))
    frame = pd.DataFrame({f"lab{at}": (50 + 10 * x[at]).round(1 + at % 3) for at in range(12)})
    for name in ("lab9", "lab10", "lab11"):
        frame[name] = frame[name].mask(rng.random(rows) < 0.05)
    for at in range(6):
        frame[f"count{at}"] = rng.poisson(3 + 20 * at, rows)
    for at in range(6):
        frame[f"flag{at}"] = rng.choice(["no", "yes"] if at % 2 else [0, 1], rows, p=[0.7, 0.3])
    frame["sex"] = rng.choice(["female", "male"], rows)
    frame["region"] = rng.choice(["north", "south", "east", "west", "centre"], rows)
    frame["stage"] = rng.choice(["I", "II", "III", "IV"], rows)
    frame["smoking"] = rng.choice(["never", "former", "current", ""], rows)
    treated = rng.random(rows) < 0.5
    logit = np.where(treated, -0.8 + x[0] + 0.7 * x[1] - 0.5 * x[2], 0.4 * x[0])
    frame["arm"] = np.where(treated, "drug", "placebo")
    frame["died"] = (rng.logistic(size=rows) < logit).astype(int)
    frame.to_csv(path, index=False)


def cost(arguments: list[str], folder: Path) -> tuple[float, float]:
    """A process's seconds, in user and system mode together, and its peak memory in MB."""
    # An installed package has its bytecode, which a checkout may lack or be unable to write.
    settings = {"PYTHONPYCACHEPREFIX": str(folder.resolve() / "bytecode"), "OMP_NUM_THREADS": "1"}
    with subprocess.Popen(
        [sys.executable, *arguments],
        cwd=folder,
        env={**os.environ, **settings, "PYTHONDONTWRITEBYTECODE": ""},
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        said = process.stderr.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(said)
    unit = 1 if sys.platform == "darwin" else 1024
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * unit / 1e6


def measure(folder: Path, rows: int, repeats: int) -> None:
    """Run the jobs in turn, and print the medians."""
    # Written elsewhere, because a child's peak memory counts what its parent held.
    writer = multiprocessing.Process(target=write_trial, args=(folder / "trial.csv", rows))
    writer.start()
    writer.join()
    print(f"{rows:,} rows, 30 columns, {(folder / 'trial.csv').stat().st_size / 1e6:.0f} MB")
    for job in JOBS.values():  # compiles the modules
        cost(job, folder)
    runs = [{name: cost(job, folder) for name, job in JOBS.items()} for _ in range(repeats)]
    seconds, peak = (
        {name: statistics.median(run[name][part] for run in runs) for name in JOBS}
        for part in (0, 1)
    )
    for name in JOBS:
        line = f"{name}: {seconds[name]:.2f} s, {peak[name]:.0f} MB"
        if peer := AGAINST.get(name):
            line += f"; {seconds[name] / seconds[peer]:.2f}× pandas' time"
            line += f" and {peak[name] / peak[peer]:.2f}× its memory"
        print(line)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=200_000)
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--folder", type=Path, help="an existing folder in which to keep the files")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        measure(given.folder or Path(scratch), given.rows, given.repeats)


if __name__ == "__main__":
    main()
