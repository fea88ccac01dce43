"""A real trial as a benchmark case. Each rule is scored by the two arms of some of its rows."""

import attrs
import numpy as np

import nonnocere as nc


@attrs.frozen(eq=False)
class RealTrial:
    """Gives studies of three quarters of the trial's size, and stands as their `Truth`.

    Held out, the other quarter scores the rules, and its own noise can put a risk above τ.
    Resampled, the whole trial is the population, so a risk above τ is a real violation.
    """

    whole: nc.Study
    resampled: bool
    scored: nc.Study = attrs.Factory(lambda self: self.whole, takes_self=True)

    def redraw(self, random_state: int) -> nc.Study:
        rng, size = np.random.default_rng(random_state), len(self.whole)
        if (cluster := self.whole.cluster) is not None:  # as many clusters again, each drawn whole
            members = [np.flatnonzero(cluster == code) for code in np.unique(cluster)]
            drawn = [members[index] for index in rng.integers(len(members), size=len(members))]
            codes = np.repeat(np.arange(len(drawn)), [len(each) for each in drawn])
            return attrs.evolve(self.whole.subset(np.concatenate(drawn)), cluster=codes, truth=self)
        if self.resampled:
            rows, truth = rng.integers(size, size=size * 3 // 4), self
        else:
            held, rows = np.split(rng.permutation(size), [size // 4])
            truth = attrs.evolve(self, scored=self.whole.subset(held))
        return attrs.evolve(self.whole.subset(rows), truth=truth)

    def share_treated(self, rule: nc.Rule) -> float:
        return self._arms(rule)[0]

    def treatment_risk(self, rule: nc.Rule) -> float:
        return self._arms(rule)[1]

    def population_risk(self, rule: nc.Rule) -> float:
        share, if_treated, if_control = self._arms(rule)
        return self._arms(nc.EVERYONE)[2] - share * (if_control - if_treated)

    def _arms(self, rule: nc.Rule) -> tuple[float, float, float]:
        """The share that a rule treats, and the risk of those rows in each arm."""
        trial = self.scored
        treats = rule.predict(trial.covariates)
        treated, controls = (trial.loss[treats & (trial.treatment == arm)] for arm in (True, False))
        if not (len(treated) and len(controls)):
            return float(treats.mean()), 0.0, 0.0
        return float(treats.mean()), float(treated.mean()), float(controls.mean())
