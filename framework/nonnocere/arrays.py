"""Names for the array types that cross the contracts."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
"""A numpy array of 64-bit floats."""
Bools = NDArray[np.bool_]
"""A numpy array of booleans."""
Ints = NDArray[np.intp]
"""A numpy array of integers, such as row positions."""
Codes = NDArray[np.integer[Any]]
"""A numpy array of small integers of any width, such as bin numbers."""
