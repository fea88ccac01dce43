"""The one place that decides whether a plugin is handed a frame, or columns that are already read.

A method that takes a frame first, such as `predict`, may have a twin that takes an `Encoded`, such
as `predict_encoded`. The two must give the same answer.
"""

from typing import Any

import pandas as pd

from nonnocere.data.encoded import Encoded


def ask(component: Any, method: str, rows: pd.DataFrame | Encoded, *arguments: Any) -> Any:
    """Call a method on these rows. A frame always goes to the method itself."""
    if isinstance(rows, Encoded):
        if _has_twin(type(component), method) and method not in getattr(component, "__dict__", ()):
            return getattr(component, f"{method}_encoded")(rows, *arguments)
        rows = rows.frame
    return getattr(component, method)(rows, *arguments)


def _has_twin(kind: type, method: str) -> bool:
    """A twin counts only beside the method: a subclass that changes one has outdated the other."""
    for owner in kind.__mro__:
        if method in owner.__dict__:
            return f"{method}_encoded" in owner.__dict__
    return False
