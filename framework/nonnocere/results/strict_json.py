"""Parse JSON from a file that anyone may have written, refusing what the standard leaves open."""

import json
import math
import re
from typing import Any

import numpy as np

from nonnocere import limits
from nonnocere.errors import InputError

_STRING = re.compile(r'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_MEND = "Use the file that nonnocere saved, unedited, or save the result again."


def parse(text: str) -> Any:
    """Parse text with no NaN, infinity, repeated key or lone surrogate, and of limited depth."""
    marks = np.frombuffer(_STRING.sub("", text).encode(errors="replace"), np.uint8)
    steps = np.isin(marks, list(b"[{")).astype(np.int8) - np.isin(marks, list(b"]}"))
    if steps.cumsum(dtype=np.int32).max(initial=0) > limits.RESULT_NESTING:
        raise InputError(f"It is nested more than {limits.RESULT_NESTING} levels deep. {_MEND}")
    if np.count_nonzero(marks == ord(",")) >= limits.RESULT_VALUES:
        raise InputError(
            f"It holds more than the limit of {limits.RESULT_VALUES:,} values. {_MEND}"
        )
    try:
        value = json.loads(
            text,
            object_pairs_hook=_without_repeats,
            parse_constant=_finite,
            parse_float=_finite,
            parse_int=_whole,
        )
        json.dumps(value, ensure_ascii=False).encode()
    except json.JSONDecodeError as error:
        if not text.strip() or (text.lstrip().startswith("{") and steps.sum() > 0):
            raise InputError(
                "It ends too soon: it was cut short. Copy it again, or save the result again."
            ) from None
        raise InputError(
            f"It is not JSON ({error.msg}, line {error.lineno}), so not a saved result. {_MEND}"
        ) from None
    except UnicodeError:
        raise InputError(f"It holds an escape that is no character. {_MEND}") from None
    return value


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """With a repeated key, a person could read one value and a program the other."""
    found: dict[str, Any] = {}
    for key, value in pairs:
        if key in found:
            raise InputError(f"It gives the key {key!r:.60} twice. {_MEND}")
        found[key] = value
    return found


def _finite(text: str) -> float:
    if not math.isfinite(value := float(text)):
        raise InputError(f"It holds {text:.20}, which is not a finite number. {_MEND}")
    return value


def _whole(text: str) -> int:
    _finite(text)
    return int(text)
