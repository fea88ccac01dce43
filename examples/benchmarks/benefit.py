"""How many people each method helps, and how often it breaks τ.

python examples/benchmarks/benefit.py --output benefit.csv
"""

import argparse
import importlib.util
from collections.abc import Callable
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
from cases import Case, all_cases

import nonnocere as nc

Method = Callable[[nc.Study, Case, int], nc.Rule]


def _ours(method: str, policy: str) -> Method:
    def learn(study: nc.Study, case: Case, seed: int) -> nc.Rule:
        chosen = nc.create("policy", "fft", depth=case.depth) if policy == "fft" else policy
        return nc.certify(
            study, case.tau, gamma=case.gamma, method=method, policy=chosen, random_state=seed
        ).policy

    return learn


def methods() -> dict[str, Method]:
    """Ours, and the peers where they are installed."""
    found = {
        "paper": _ours("paper", "fft"),
        "tight": _ours("tight", "fft"),
        "linear": _ours("tight", "linear"),
    }
    if all(importlib.util.find_spec(name) for name in ("econml", "mapie")):
        import peers

        found |= {"PolicyTree": peers.policy_tree, "MAPIE": peers.risk_control}
    return found


def repeat(case: Case, method: Method, seed: int, twice: bool) -> list[float]:
    """One study's scores. If `twice`, also how a second seed's decisions compare."""
    study, score = case.draw(seed)
    rule = method(study, case, seed)
    benefit, risk, share = score(rule)
    agreement = np.nan
    if twice:
        other = method(study, case, seed + 2**20)
        agreement = (rule.predict(study.covariates) == other.predict(study.covariates)).mean()
    return [benefit / case.unit, share, risk > case.tau, agreement]


def measure(case: Case, name: str, seeds: range, pairs: int) -> dict[str, object]:
    """The means over the seeds, with standard errors."""
    method = methods()[name]
    runs = pd.DataFrame(
        [repeat(case, method, seed, index < pairs) for index, seed in enumerate(seeds)],
        columns=["benefit", "share", "violations", "agreement"],
    )
    return {
        "study": case.name,
        "tau": case.tau,
        "method": name,
        "repeats": len(runs),
        **runs.mean().to_dict(),
        "benefit_se": runs["benefit"].sem(),
        "share_se": runs["share"].sem(),
        "identical": (runs["agreement"].dropna() == 1).mean(),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", nargs="+", help="default: all")
    parser.add_argument("--methods", nargs="+", default=list(methods()), choices=list(methods()))
    parser.add_argument("--repeats", type=int, default=400, help="real trials get a quarter")
    parser.add_argument("--pairs", type=int, default=50, help="repeats to run with two seeds")
    parser.add_argument("--first-seed", type=int, default=10_000, help="tune on seeds below this")
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--output", type=Path, help="a CSV, to which each line is added")
    args = parser.parse_args()
    tasks = []
    for case in all_cases():
        if args.studies is None or case.name in args.studies:
            repeats = max(args.repeats // 4, 1) if case.real else args.repeats
            seeds = range(args.first_seed, args.first_seed + repeats)
            tasks += [joblib.delayed(measure)(case, m, seeds, args.pairs) for m in args.methods]
    lines = []
    for line in joblib.Parallel(args.jobs, return_as="generator")(tasks):
        lines.append(line)
        if args.output:
            fresh = not args.output.exists()
            pd.DataFrame([line]).to_csv(args.output, mode="a", header=fresh, index=False)
    print(pd.DataFrame(lines).round(3).to_string(index=False))


if __name__ == "__main__":
    main()
