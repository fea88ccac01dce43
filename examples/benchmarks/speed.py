"""Time and memory of the whole job, on one thread, on a trial with numeric covariates.

python examples/benchmarks/speed.py [peer] [real_shape] [reference] [scaling]
"""

import argparse
import os
import statistics
import sys
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit
from threadpoolctl import threadpool_limits

import nonnocere as nc

TAU, ACTG_TAU = 0.25, 0.16


def trial(rows: int, covariates: int = 20, seed: int = 0) -> pd.DataFrame:
    """A 1:1 trial in which three covariates set the treated risk."""
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((covariates, rows))
    treated = rng.random(rows) < 0.5
    risk = np.where(treated, expit(-0.8 + x[0] + 0.7 * x[1] - 0.5 * x[2]), expit(0.4 * x[0]))
    frame = pd.DataFrame(x.T, columns=[f"x{index}" for index in range(covariates)], copy=False)
    frame["treated"], frame["loss"] = treated, rng.random(rows) < risk
    return frame


def job(frame: pd.DataFrame) -> None:
    """From the frame to a certified tree, with every default."""
    study = nc.Study.from_frame(frame, treatment="treated", loss="loss", design="trial")
    if not nc.certify(study, TAU).certified:
        raise SystemExit("Nothing was certified, so the time would not be that of the whole job.")


def seconds(work: Callable[..., object], *arguments: object) -> float:
    """Processor time, which other programs on the machine disturb less than the clock's."""
    start = time.process_time()
    work(*arguments)
    return time.process_time() - start


def peer() -> None:
    """Against EconML's uncertified tree and MAPIE's certified threshold, on the same trials."""
    job(trial(10_000))
    for rows, trials in ((10_000, 21), (1_000_000, 3)):
        times = []
        for seed in range(trials):
            frame = trial(rows, seed=seed)
            study = nc.Study.from_frame(frame, treatment="treated", loss="loss", design="trial")
            times.append((seconds(job, frame), *seconds_of_peers(study, TAU, seed)))
        compared(f"{rows:,} rows", times)


def real_shape() -> None:
    """The same on a real trial's covariates, which are mostly whole numbers and flags."""
    if not (folder := os.environ.get("NONNOCERE_DATA")):
        return print("The actg175 world needs NONNOCERE_DATA.")
    patients = pd.read_csv(Path(folder, "worlds", "actg175.csv.gz"))
    for rows in (2000, 10_000):
        times = []
        for seed in range(21):
            study = nc.emulate(patients, rows, random_state=seed)
            ours = seconds(nc.certify, study, ACTG_TAU)
            times.append((ours, *seconds_of_peers(study, ACTG_TAU, seed)))
        compared(f"actg175, {rows:,} rows", times)


def seconds_of_peers(study: nc.Study, tau: float, seed: int) -> tuple[float, float]:
    """One fit of `PolicyTree` on a ready matrix, and MAPIE's job from the study."""
    from econml.policy import PolicyTree
    from peers import risk_control

    rewards = -2.0 * study.loss[:, None] * np.column_stack([~study.treatment, study.treatment])
    tree, x = PolicyTree(max_depth=3, honest=False), study.covariates.to_numpy(float)
    return seconds(tree.fit, x, rewards), seconds(risk_control, study, tau, 3, seed)


def compared(title: str, times: list[tuple[float, float, float]]) -> None:
    ours, tree, mapie = map(statistics.median, zip(*times, strict=True))
    print(
        f"{title}: PolicyTree {tree:.4f} s; nonnocere {ours:.3f} s, {ours / tree:.2f}×; "
        f"MAPIE {mapie:.3f} s, {mapie / tree:.2f}×"
    )


def reference() -> None:
    """The paper's method, against the tests' plain search for each tolerance."""
    sys.path.insert(0, str(Path(__file__).resolve().parents[2] / "tests" / "support"))
    from reference_search import ReferenceSearch

    study = nc.Study.from_frame(trial(2000), treatment="treated", loss="loss", design="trial")
    nc.certify(study, TAU, method="paper")
    rules: list[list[str]] = []

    def run(policy: object) -> None:
        rules.append(list(nc.certify(study, TAU, method="paper", policy=policy).candidates["rule"]))

    fast, plain = seconds(run, "fft"), seconds(run, ReferenceSearch())
    print(f"paper, 2,000 rows: {fast:.2f} s, reference {plain:.1f} s, {plain / fast:.0f}× faster")
    print(f"The same {len(rules[0])} rules in the same order: {rules[0] == rules[1]}")


def scaling() -> None:
    """Time, and peak memory beyond the input frame, as the study grows."""
    job(trial(10_000))
    for rows, covariates in ((10**5, 20), (10**6, 20), (10**7, 20), (10**5, 200), (10**6, 200)):
        frame = trial(rows, covariates)
        start = os.times().user
        taken = statistics.mean(seconds(job, frame) for _ in range(3))
        own = (os.times().user - start) / 3
        tracemalloc.start()
        job(frame)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(
            f"{rows:,} rows, {covariates} covariates: {taken:.2f} s ({own:.2f} s in user mode), "
            f"{peak / 1e6:,.0f} MB, {peak / frame.memory_usage().sum():.2f}× the frame"
        )


def main() -> None:
    parts = {part.__name__: part for part in (peer, real_shape, reference, scaling)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts), help="default: all")
    with threadpool_limits(1):
        for name in parser.parse_args().parts:
            parts[name]()


if __name__ == "__main__":
    main()
