"""Judge counts of wrong certificates, within one budget of false alarms for all such tests.

The tests are seeded, so they never flicker. But any change to the engine deals the draws afresh,
and a sound engine then fails some test in tests/framework/guarantee with probability under 0.1%:

- Each judgement here has level 2e-6 and there are at most 250 in a run, which makes 0.05%.
- Each of the suite's simulated checks has level 1e-5 and at most 50 are run on sound components,
  which makes the other 0.05%.
"""

import itertools

from scipy import stats

LEVEL = 2e-6
JUDGEMENTS = 250

_made = itertools.count(1)


def too_many(wrong, runs, rate):
    """Whether independent runs, each wrong with at most this chance, are seldom wrong so often."""
    return stats.binom.sf(wrong - 1, runs, rate) <= LEVEL


def assert_within(wrong, runs, rate, where=""):
    assert next(_made) <= JUDGEMENTS, "The budget of false alarms is spent: restate it above."
    assert too_many(runs, runs, rate), f"{runs} runs could never show a rate over {rate}."
    assert not too_many(wrong, runs, rate), f"{wrong} of {runs} wrong, {rate} allowed. {where}"
