"""The benchmark's studies: how each is drawn, and how a rule is scored on it."""

import functools
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import attrs
import numpy as np
import pandas as pd
from worlds import WORLDS

import nonnocere as nc

Scorer = Callable[[nc.Rule], tuple[float, float, float]]
"""Gives a rule's benefit, its treatment risk and the share that it treats."""


@attrs.frozen
class Case:
    """One study at one τ. Its benefit is reported as a multiple of `unit`."""

    name: str
    tau: float
    draw: Callable[[int], tuple[nc.Study, Scorer]]
    unit: float
    gamma: float = 1.0
    depth: int = 3
    real: bool = False


def all_cases() -> Iterator[Case]:
    """Every case. The real trials are among them if NONNOCERE_DATA names their folder."""
    for scenario, gamma, slope in (("unconfounded", 1.0, 0.005), ("confounded", 2.0, 0.0055)):
        truth = nc.load_study("synthetic", scenario=scenario).truth
        assert truth is not None
        for tau in (0.1, 0.15, 0.2):
            # The best rule treats the lowest X1, up to where its risk reaches τ.
            attainable = tau / slope / 50 * (0.8 - tau)
            yield Case(scenario, tau, functools.partial(_simulated, truth), attainable, gamma, 1)
    if folder := os.environ.get("NONNOCERE_DATA"):
        for source, file, taus in (
            ("star", "star_students.csv", (0.35, 0.4, 0.45)),
            ("ist", "ist.csv", (0.15, 0.2)),
        ):
            draw = functools.partial(_held_out, source, Path(folder, file))
            yield from (Case(source, tau, draw, unit=0.01, real=True) for tau in taus)
            draw = functools.partial(_resampled, source, Path(folder, file))
            yield from (Case(f"{source}, resampled", tau, draw, unit=0.01) for tau in taus)
    for world in WORLDS.values():
        # Where nobody can be helped, the benefit is given in points.
        unit = world.attainable() or 0.01
        yield Case(world.name, world.tau, functools.partial(_simulated, world), unit)


def _simulated(truth: nc.Truth, seed: int) -> tuple[nc.Study, Scorer]:
    def score(rule: nc.Rule) -> tuple[float, float, float]:
        rule = _Once(rule)
        benefit = truth.population_risk(nc.NOBODY) - truth.population_risk(rule)
        return benefit, truth.treatment_risk(rule), truth.share_treated(rule)

    return truth.redraw(seed), score


@attrs.define
class _Once:
    """A rule that decides once, for a truth that asks about the same patients three times."""

    rule: nc.Rule
    decisions: Any = None

    def predict(self, frame: pd.DataFrame) -> nc.Bools:
        if self.decisions is None:
            self.decisions = self.rule.predict(frame)
        return np.asarray(self.decisions)


@functools.cache
def _trial(source: str, path: Path) -> nc.Study:
    return nc.load_study(source, path=path)


def _held_out(source: str, path: Path, seed: int) -> tuple[nc.Study, Scorer]:
    """Three quarters of a trial, and a score from the two arms of the other quarter."""
    whole = _trial(source, path)
    rows = np.random.default_rng(seed).permutation(len(whole))
    held = whole.subset(rows[: len(rows) // 4])
    return whole.subset(rows[len(rows) // 4 :]), functools.partial(_score, held)


def _resampled(source: str, path: Path, seed: int) -> tuple[nc.Study, Scorer]:
    """As many rows, drawn with replacement. The whole trial is their population, and so the truth.

    A held-out risk can exceed τ by its own noise. This one cannot, so it counts real violations.
    """
    whole = _trial(source, path)
    rows = np.random.default_rng(seed).integers(len(whole), size=len(whole) * 3 // 4)
    return whole.subset(rows), functools.partial(_score, whole)


def _score(trial: nc.Study, rule: nc.Rule) -> tuple[float, float, float]:
    treats = rule.predict(trial.covariates)
    treated, controls = (trial.loss[treats & (trial.treatment == arm)] for arm in (True, False))
    if not (len(treated) and len(controls)):
        return 0.0, 0.0, float(treats.mean())
    risk, share = float(treated.mean()), float(treats.mean())
    return share * (float(controls.mean()) - risk), risk, share
