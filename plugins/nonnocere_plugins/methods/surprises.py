"""Chains for what the controls cannot show: a harm that only treatment brings, or a reversed order.

All are fixed from the rows that are learned from. The treated then show which of them matters.
"""

import itertools
from collections.abc import Iterator, Sequence

import attrs
import numpy as np

import nonnocere as nc
from nonnocere import conditions

FOR_HARMS, FOR_REVERSAL = 0.16, 0.02
"""Shares of α. More finds a harm in one group more often, and costs benefit where there is none."""
_SHARES = (0.45, 0.55, 0.7, 0.85, 1.0)
"""What the main rules in these chains treat. More stop nearer the best, and cost time."""
_HARMED = 3.3
"""The z-score at which one of these groups is taken to be harmed."""
_TAIL = 1 / 3
"""The share of the patients at either end of a number that may be left out."""
_SMALLEST, _LARGEST = 0.08, 0.5
"""The range of the shares of the patients in a level that may be left out."""


def chains(learning: nc.Learning, plans: Sequence[nc.Plan]) -> Iterator[nc.Chain]:
    """The main rules less one level or tail of one covariate, and the main rules turned round."""
    few = _by_share(learning, plans, _SHARES)
    groups = _groups_of(learning)
    for group in groups:
        yield nc.Chain(few, FOR_HARMS * learning.share_left / len(groups), leaves_out=group)
    turned = [
        attrs.evolve(plan, rule=plan.rule.complement(), predicted_z=float("nan"))
        for plan in _by_share(learning, plans, (0.75, 0.6, 0.45, 0.3))
        if hasattr(plan.rule, "complement")
    ]
    if turned:
        yield nc.Chain(turned, FOR_REVERSAL * learning.share_left)


def harmed_group(review: nc.Review, passed: Sequence[nc.Passed]) -> nc.Bools | None:
    """The group whose treated do worst beside their expected risk, if that is beyond chance.

    It is a level or a tail, or those who seemed safest and whom a rule turned round leaves out.
    """
    rows, encoded, found = review.rows, review.encoded, None
    known = np.flatnonzero(rows.treated & (rows.loss_worth > 0))
    gaps = rows.loss[known] - review.risks[1][known]
    gaps -= gaps.sum() / max(len(known), 1)
    worst = _HARMED * np.sqrt(gaps @ gaps)
    above_mean = review.risks[1] - review.risks[1].mean()
    turned = (~each.treats for each in passed if above_mean @ each.treats > 0)
    for group in itertools.chain(map(encoded.meets, _groups_of(review.learning)), turned):
        share = np.count_nonzero(inside := group.take(known)) / max(len(known), 1)
        if 0 < share < 1 and (excess := gaps @ inside / np.sqrt(share * (1 - share))) > worst:
            found, worst = group, excess
    return found


def _groups_of(learning: nc.Learning) -> list[conditions.Condition]:
    return learning.once("groups", lambda: list(_groups(learning.encoded)))


def _by_share(
    learning: nc.Learning, plans: Sequence[nc.Plan], shares: Sequence[float]
) -> list[nc.Plan]:
    """The plans whose rules come nearest to treating each of these shares."""
    treated = np.array([np.count_nonzero(learning.treats(plan.rule)) for plan in plans])
    nearest = (int(np.abs(treated - share * len(learning.rows)).argmin()) for share in shares)
    return [plans[place] for place in dict.fromkeys(nearest)]


def _groups(encoded: nc.Encoded) -> Iterator[conditions.Condition]:
    for column in encoded:
        found: list[conditions.Condition]
        if column.kind == "boolean":
            found = [conditions.Flag(column.name, value, False) for value in (False, True)]
        elif column.kind == "numeric":
            found = list(_tails(column))
        else:
            sets: list[tuple[str, ...]] = [(level,) for level in column.common(12)]
            if column.kind == "ordered" and len(column.levels) > 3:
                sets += [column.levels[:2], column.levels[-2:]]
            found = [conditions.Levels(column.name, True, levels, False) for levels in sets]
        for condition in dict.fromkeys(found):
            if _SMALLEST <= np.count_nonzero(encoded.meets(condition)) / len(encoded) <= _LARGEST:
                yield condition


def _tails(column: nc.Column) -> Iterator[conditions.Threshold]:
    """The two tails. A value that many share goes with a tail only if that stays small enough."""
    if not (size := len(values := column.in_order)):
        return
    low, high = values[int(_TAIL * size)], values[size - 1 - int(_TAIL * size)]
    ends = values.searchsorted(low, "right"), values.searchsorted(high)
    fewer = values.searchsorted(low), values.searchsorted(high, "right")
    for below, end, other in zip((True, False), ends, fewer, strict=True):
        end = end if (end if below else size - end) <= _LARGEST * size else other
        if 0 < end < size:
            under, over = float(str(values[end - 1])), float(str(values[end]))
            short = (float(f"{over:.{digits}g}") for digits in range(1, 17))
            cut = next((each for each in short if under < each <= over), over)
            yield conditions.Threshold(column.name, below, cut, False)
