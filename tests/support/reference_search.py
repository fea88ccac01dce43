"""The paper's greedy search, written plainly, as the oracle of the fast one.

It searches anew for each level of the constraint, and scores each cut from the rows that it treats.
It shares only the list of questions and the problem's score with the fast search.
"""

import attrs
import numpy as np

import nonnocere as nc
from nonnocere_plugins.policies.cuts import Cuts
from nonnocere_plugins.policies.tree import Exit, Tree


@attrs.frozen
class ReferenceSearch:
    depth: int = 3
    bins: int = 200

    def propose(self, problem):
        yield nc.EVERYONE
        cuts = Cuts(problem, self.bins)
        questions = [cuts.condition(cut) for cut in range(len(cuts))]
        answers = [q.holds(problem.covariates[q.column]) for q in questions]
        for level in problem.levels:
            if exits := self._search(problem, questions, answers, level):
                yield Tree(exits)

    def _search(self, problem, questions, answers, level):
        size = len(problem.terms)
        best, best_objective = (), 0.0
        branches = [((), np.zeros(size, bool), np.ones(size, bool))]
        for _ in range(self.depth):
            to_beat, grown = best_objective, []
            for exits, treated, unsettled in branches:
                objective, cut = _best_cut(problem, answers, treated, unsettled, level)
                if objective >= to_beat:
                    continue
                question, yes = questions[cut], unsettled & answers[cut]
                if objective < best_objective:
                    best, best_objective = (*exits, Exit(question, True)), objective
                grown.append(((*exits, Exit(question, True)), treated | yes, unsettled & ~yes))
                grown.append(((*exits, Exit(question.negated(), False)), treated, yes))
            branches = grown
        return best


def _best_cut(problem, answers, treated, unsettled, level):
    """The least objective within the level; of equals the safest, and then the first."""
    sums = np.array([(treated | (unsettled & answer)) @ problem.terms for answer in answers])
    scores = problem.score(sums)
    objective = np.where(scores.constraint <= level, scores.objective, np.inf)
    cut = np.lexsort((scores.constraint, objective))[0]
    return objective[cut], cut
