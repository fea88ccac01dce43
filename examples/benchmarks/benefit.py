"""How many people each method helps, how often it breaks τ, and how far two seeds agree.

python examples/benchmarks/benefit.py --output results

A study is controls-opposite, or a case or a group that `nonnocere compare --help` lists. With
NONNOCERE_DATA set, it may also be star, ist, star-resampled, ist-resampled, star-classrooms, or the
six worlds in one variant: worlds-strict, worlds-usual, worlds-loose, worlds-harm, worlds-outside,
worlds-shuffled or worlds-budget.
"""

import argparse
import functools
import importlib.util
import os
import warnings
from collections.abc import Callable
from pathlib import Path

import attrs
import joblib
import numpy as np
import pandas as pd
import worlds
from real_trials import RealTrial
from scipy.special import expit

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
WORLDS = {f"worlds-{variant}": variant for variant in worlds.VARIANTS}
REAL = [*TRIALS, *(f"{name}-resampled" for name in TRIALS), "star-classrooms"]


def data_folder(study: str) -> Path:
    if not (folder := os.environ.get("NONNOCERE_DATA")):
        raise nc.InputError(f"{study} needs the real studies. Set NONNOCERE_DATA to their folder.")
    return Path(folder)


def controls_opposite() -> nc.Case:
    """Ten small effects, each of which raises the treated's risk and lowers the controls'."""
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(10_000, 10))).add_prefix("x")
    score = 0.3 * frame.sum(axis=1)
    patients = frame.assign(risk_if_control=expit(0.5 - score), risk_if_treated=expit(score - 1.1))
    return nc.Case(nc.emulate(patients), 0.2, name="controls-opposite")


def cases(study: str) -> list[str | nc.Case]:
    """The cases that one name on the command line stands for."""
    if study not in REAL:
        return [controls_opposite() if study == "controls-opposite" else study]
    source, _, rest = study.partition("-")
    file, taus = TRIALS[source]
    options = {"covariates": "baseline", "cluster": "classroom"} if rest == "classrooms" else {}
    trial = RealTrial(nc.load_study(source, path=data_folder(study) / file, **options), bool(rest))
    return [nc.Case(trial.redraw(0), tau, name=f"{study}-{tau:.2f}") for tau in taus]


def learn(name: str, study: nc.Study, case: nc.Case, seed: int) -> nc.Result | nc.Rule:
    """Our result, or a peer's rule. As in the paper, trees have depth 1 on its own simulations."""
    depth = 1 if "confounded" in str(case.name) else 3
    if name in PEERS:
        return PEERS[name](study, case.tau, depth, seed)
    method, policy = OURS[name]
    chosen = nc.create("policy", "fft", depth=depth) if policy == "fft" else policy
    settings = {"method": method, "policy": chosen, "random_state": seed, **case.settings}
    return nc.certify(study, case.tau, gamma=case.gamma, **settings)


@attrs.frozen(eq=False)
class Agreement:
    """Marks the patients on whom two rules agree, so its share treated is their agreement."""

    first: nc.Rule
    second: nc.Rule

    @classmethod
    def of(cls, name: str, study: nc.Study, case: nc.Case, seed: int) -> "Agreement":
        return cls(*(learn(name, study, case, each).policy for each in (seed, seed + 2**20)))

    def predict(self, frame: pd.DataFrame) -> nc.Bools:
        return self.first.predict(frame) == self.second.predict(frame)


def in_world(world: worlds.World, variant: str, args: argparse.Namespace) -> pd.DataFrame:
    """Every run in one world. Outside rows and a budget are for the method `tight` alone."""
    names = args.methods
    if variant in ("outside", "shuffled", "budget"):
        names = [name for name in names if name in OURS and name != "paper"]
    if not names:
        raise nc.InputError(f"worlds-{variant} is for the method tight. Add it to --methods.")
    learners = {name: functools.partial(learn, name) for name in names}
    seeds = range(args.first_seed, args.first_seed + args.repeats)
    with warnings.catch_warnings(action="ignore", category=nc.NonnocereWarning):
        return pd.DataFrame(
            line for seed in seeds for line in worlds.run(world, variant, seed, learners)
        )


def measure_worlds(study: str, args: argparse.Namespace) -> pd.DataFrame:
    """The table of the six worlds in one variant."""
    six = (worlds.World.read(data_folder(study), name) for name in worlds.ROWS)
    variant, task = WORLDS[study], joblib.delayed(in_world)
    tasks = [task(world, variant, args) for world in six if world.has(variant)]
    return worlds.summarise(pd.concat(joblib.Parallel(args.jobs)(tasks), ignore_index=True))


def measure(study: str, args: argparse.Namespace) -> pd.DataFrame:
    """The table of `compare` for one study, with the agreement of two seeds beside it."""
    repeats = max(args.repeats // 4, 1) if study in TRIALS else args.repeats
    compare = functools.partial(
        nc.compare, cases=cases(study), n_jobs=args.jobs, random_state=args.first_seed
    )

    def finished(learner: Callable[..., object], names: list[str], count: int) -> nc.Comparison:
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
    studies = ["paper", "hard", "controls-opposite"]
    studies += [*REAL, *WORLDS] if os.environ.get("NONNOCERE_DATA") else []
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
            table = (measure_worlds if study in WORLDS else measure)(study, args)
        except nc.InputError as error:
            parser.error(str(error))
        if args.output:
            args.output.mkdir(exist_ok=True)
            table.to_csv(draft := args.output / f"{study}.tmp", index=False)
            draft.replace(args.output / f"{study}.csv")
        lines = table.filter(
            [*shown, "wrong", "one_rule", "empty", "agreement", "identical"]
        ).round(4)
        print(lines.to_string(index=False), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
