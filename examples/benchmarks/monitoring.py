"""How soon `monitor` raises an alarm, beside MAPIE's `RiskMonitoring`, and how fast it runs."""

import argparse
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from mapie.exchangeability_testing import RiskMonitoring

import nonnocere as nc

TAU, ALPHA, PATIENTS = 0.1, 0.1, 10_000
# The risk at first, the patient after whom it is 0.15, and how much longer a survival is pending.
COURSES = {
    "0.10 throughout": (0.10, PATIENTS, 0),
    "0.10, with survivals known 200 patients late": (0.10, PATIENTS, 200),
    "0.15 from the start": (0.15, 0, 0),
    "0.07 for 3,000 patients, then 0.15": (0.07, 3000, 0),
}
READ_EVERY = 1000
"""Only with pending outcomes does it matter when the monitor is read."""


def patients(size: int, seed: int) -> pd.DataFrame:
    """A trial of a drug that suits patients under 60."""
    rng = np.random.default_rng(seed)
    age, drug = rng.integers(20, 90, size), rng.random(size) < 0.5
    died = rng.random(size) < np.where(drug & (age < 60), 0.05, 0.4)
    others = {f"x{number}": rng.normal(size=size).round(2) for number in range(5)}
    return pd.DataFrame({"age": age, **others, "drug": 1 * drug, "died": 1 * died})


def ours(result: nc.Result, died: np.ndarray, delay: int) -> float:
    """The number of patients at the first alarm."""
    for size in range(READ_EVERY, PATIENTS + 1, READ_EVERY) if delay else [PATIENTS]:
        known = died[:size] | (np.arange(size) < size - delay)
        rows = pd.DataFrame({"drug": 1, "died": np.where(known, died[:size], np.nan)})
        if (watch := nc.monitor(result, rows)).alarm:
            return watch.alarm_at + 1
    return np.inf


def mapie(died: np.ndarray, delay: int) -> float:
    """The same for MAPIE, given the outcomes as they become known and read after every one.

    It halves its level for the threshold, which is given here, and again for one side. So it is
    given four times α.
    """
    known_at = np.arange(1, PATIENTS + 1) + delay * ~died
    order = np.argsort(known_at, kind="stable")
    monitor = RiskMonitoring("accuracy", test_level=4 * ALPHA, threshold=TAU, warn=False)
    for part in np.split(order, [PATIENTS // 10]):  # it is slow, and often alarmed by then
        if monitor.update(1 * died[part], 0 * part).harmful_shift_detected:
            first = np.argmax(monitor.online_risk_lower_bound_sequence_history > TAU)
            return known_at[order[first]]
    return np.inf


def summary(alarms: list[float], rise: int) -> str:
    """The share of runs with an alarm if there is no rise, and else the median wait for one."""
    if rise == PATIENTS:
        return f"{np.isfinite(alarms).sum()} of {len(alarms)} runs raise an alarm"
    waits = [at - rise for at in alarms if at > rise]
    return f"median {np.median(waits):,.0f} patients, in {len(waits)} runs"


def seconds(job: Callable[[], object]) -> float:
    """The least processor time of three."""
    times = []
    for _ in range(3):
        start = time.process_time()
        job()
        times.append(time.process_time() - start)
    return min(times)


def speed(study: nc.Study) -> None:
    """Time a million rows against reading them."""
    result = nc.certify(study, TAU)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "patients.csv")
        patients(1_000_000, 1).to_csv(path, index=False)
        frame = nc.read_table(path)
        print(f"pandas.read_csv: {seconds(lambda: pd.read_csv(path)):.2f} s")
        print(f"read_table: {seconds(lambda: nc.read_table(path)):.2f} s")
        print(f"monitor: {seconds(lambda: nc.monitor(result, frame)):.2f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--mapie-runs", type=int, default=10)
    asked = parser.parse_args()
    trial = patients(6000, 0)
    speed(nc.Study.from_frame(trial, "drug", "died", design="trial"))
    young = nc.Study.from_frame(trial[trial["age"] < 60], "drug", "died", design="trial")
    result = nc.audit(young, "everyone", TAU, ALPHA)
    for number, (name, (risk, rise, delay)) in enumerate(COURSES.items()):
        risks = np.where(np.arange(PATIENTS) < rise, risk, 0.15)
        runs = np.random.default_rng(number).random((asked.runs, PATIENTS)) < risks
        some = runs[: asked.runs // 5] if delay else runs
        print(f"{name}\n  ours: {summary([ours(result, died, delay) for died in some], rise)}")
        theirs = [mapie(died, delay) for died in runs[: asked.mapie_runs]]
        print(f"  MAPIE: {summary(theirs, rise)}", flush=True)


if __name__ == "__main__":
    main()
