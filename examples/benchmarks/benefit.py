"""How many people each method helps, how often it breaks τ, and how far two seeds agree.

python examples/benchmarks/benefit.py --output results

A study is a case or a group that `nonnocere compare --help` lists. With NONNOCERE_DATA set, it may
also be star, ist, star-resampled, ist-resampled, star-classrooms, worlds, or one world, such as
world-jtpa.
"""

import argparse
import functools
import importlib.util
import os
from collections.abc import Callable
from pathlib import Path

import attrs
import numpy as np
import pandas as pd
from real_trials import RealTrial

import nonnocere as nc

OURS = {
    "paper": ("paper", "fft"),
    "tight": ("tight", "fft"),
    "linear": ("tight", "linear"),
    "score": ("tight", "score"),
    "tree": ("tight", "tree"),
    "scorecard": ("tight", "scorecard"),
}
PEERS = {}
if all(importlib.util.find_spec(name) for name in ("econml", "mapie")):
    import peers

    PEERS = {"PolicyTree": peers.policy_tree, "MAPIE": peers.risk_control}
TRIALS = {"star": ("star_students.csv", (0.35, 0.4, 0.45)), "ist": ("ist.csv", (0.15, 0.2))}
WORLDS = {
    "star": (1000, 0.348),
    "actg175": (2000, 0.16),
    "schools": (1000, 0.382),
    "jtpa": (2000, 0.432),
    "welfare": (4000, 0.072),
    "ist": (2000, 0.122),
}
"""The rows to draw from each, and τ."""
REAL = [*TRIALS, *(f"{name}-resampled" for name in TRIALS), "star-classrooms", "worlds"]


def cases(study: str) -> list[str | nc.Case]:
    """The cases that one name on the command line stands for."""
    if study == "worlds":
        return [case for name in WORLDS for case in cases(f"world-{name}")]
    if study not in (*REAL, *(f"world-{name}" for name in WORLDS)):
        return [study]
    if not (folder := os.environ.get("NONNOCERE_DATA")):
        raise nc.InputError(f"{study} needs the real studies. Set NONNOCERE_DATA to their folder.")
    source, _, rest = study.partition("-")
    if source == "world":
        rows, tau = WORLDS[rest]
        patients = pd.read_csv(Path(folder, "worlds", f"{rest}.csv.gz"))
        return [nc.Case(nc.emulate(patients, rows), tau, name=study)]
    file, taus = TRIALS[source]
    options = {"covariates": "baseline", "cluster": "classroom"} if rest == "classrooms" else {}
    trial = RealTrial(nc.load_study(source, path=Path(folder, file), **options), bool(rest))
    return [nc.Case(trial.redraw(0), tau, name=f"{study}-{tau:.2f}") for tau in taus]


def learn(name: str, study: nc.Study, case: nc.Case, seed: int) -> nc.Rule:
    """One method's rule. As in the paper, trees have depth 1 on its own simulations."""
    depth = 1 if "confounded" in str(case.name) else 3
    if name in PEERS:
        return PEERS[name](study, case.tau, depth, seed)
    method, policy = OURS[name]
    chosen = nc.create("policy", "fft", depth=depth) if policy == "fft" else policy
    settings = {"method": method, "policy": chosen, "random_state": seed, **case.settings}
    return nc.certify(study, case.tau, gamma=case.gamma, **settings).policy


@attrs.frozen(eq=False)
class Agreement:
    """Marks the patients on whom two rules agree, so its share treated is their agreement."""

    first: nc.Rule
    second: nc.Rule

    @classmethod
    def of(cls, name: str, study: nc.Study, case: nc.Case, seed: int) -> "Agreement":
        return cls(learn(name, study, case, seed), learn(name, study, case, seed + 2**20))

    def predict(self, frame: pd.DataFrame) -> nc.Bools:
        return self.first.predict(frame) == self.second.predict(frame)


def measure(study: str, args: argparse.Namespace) -> pd.DataFrame:
    """The table of `compare` for one study, with the agreement of two seeds beside it."""
    repeats = max(args.repeats // 4, 1) if study in TRIALS else args.repeats
    compare = functools.partial(
        nc.compare, cases=cases(study), n_jobs=args.jobs, random_state=args.first_seed
    )

    def finished(learner: Callable[..., nc.Rule], names: list[str], count: int) -> nc.Comparison:
        found = compare({name: functools.partial(learner, name) for name in names}, repeats=count)
        if not found.complete:
            raise KeyboardInterrupt
        return found

    table = finished(learn, args.methods, repeats).table
    table["exceeds_alpha"] &= study not in TRIALS  # a held-out risk can exceed τ by its own noise
    if not (args.pairs and (ours := [name for name in args.methods if name in OURS])):
        return table
    runs = finished(Agreement.of, ours, args.pairs).runs
    shares = runs.groupby(["case", "label"])["share_treated"]
    pairs = shares.agg(agreement="mean", identical=lambda s: np.mean(s > 1 - 1e-9))
    return table.join(pairs, on=["case", "label"])


def main() -> None:
    methods = [*OURS, *PEERS]
    studies = ["paper", "hard", *(REAL if os.environ.get("NONNOCERE_DATA") else ())]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", nargs="+", default=studies, help="default: all but the traps")
    parser.add_argument("--methods", nargs="+", default=methods, choices=methods)
    parser.add_argument("--repeats", type=int, default=400, help="held-out trials get a quarter")
    parser.add_argument("--pairs", type=int, default=50, help="repeats to run with two seeds")
    parser.add_argument("--first-seed", type=int, default=10_000, help="tune on seeds below this")
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--output", type=Path, help="a folder, for one CSV for each study")
    args = parser.parse_args()
    shown = ["case", "label", "benefit", "benefit_se", "share_treated", "violation_rate"]
    for study in args.studies:
        try:
            table = measure(study, args)
        except nc.InputError as error:
            parser.error(str(error))
        if args.output:
            args.output.mkdir(exist_ok=True)
            table.to_csv(draft := args.output / f"{study}.tmp", index=False)
            draft.replace(args.output / f"{study}.csv")
        lines = table.filter([*shown, "agreement", "identical"]).round(4)
        print(lines.to_string(index=False), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
