"""Independent streams of random numbers from one seed."""

import zlib

import numpy as np


def derive(random_state: int, *purpose: object) -> int:
    """A seed for one purpose, unrelated to the stream that `random_state` itself starts.

    So a study drawn with seed 0 and split with seed 0 is still split independently of its values.
    """
    key = [zlib.crc32(str(part).encode()) for part in purpose]
    return int(np.random.SeedSequence(random_state, spawn_key=key).generate_state(1)[0])
