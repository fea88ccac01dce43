"""A bound whose verdict no order of the sample can change, from one that reads it in order.

The sample is sorted, and then shuffled a few times. Each shuffle is a valid test at a share q of α.
By Markov's inequality, a share q of them pass wrongly with probability at most α. The shuffles are
seeded by a hash of the values, as any one seed would be lucky at some sizes of sample.
"""

import zlib

import attrs
import numpy as np

from nonnocere.contracts.abilities import CheckedBound
from nonnocere.contracts.components import Sample

_SHUFFLES, _NEEDED = 5, 4


@attrs.frozen(slots=False)
class AnyOrder(CheckedBound):
    """The same bound, for a study in which nothing else is random."""

    def passes(self, sample: Sample, limit: float, alpha: float) -> bool:
        if self.ignores_order or (self.exact_on_two_values and sample.two_valued):
            return super().passes(sample, limit, alpha)
        values, votes = np.sort(sample.values), [0, 0]
        spaced = (values - values[:1]) / (sample.high - sample.low or 1.0)
        rng = np.random.default_rng(zlib.crc32(spaced.astype(np.float16).tobytes()))
        while votes[True] < _NEEDED and votes[False] <= _SHUFFLES - _NEEDED:
            shuffled = attrs.evolve(sample, values=rng.permutation(values))
            votes[super().passes(shuffled, limit, alpha * _NEEDED / _SHUFFLES)] += 1
        return votes[True] == _NEEDED
