"""Plots in matplotlib. Each takes an `ax`, returns it, and is readable in grey."""

from nonnocere.plots.comparisons import comparison
from nonnocere.plots.gamma_benchmark import omitted, reliability
from nonnocere.plots.groups import subgroups
from nonnocere.plots.rule_tree import tree
from nonnocere.plots.sweeps import benefit, trade_off
from nonnocere.plots.tested_rules import tested

__all__ = [
    "benefit",
    "comparison",
    "omitted",
    "reliability",
    "subgroups",
    "tested",
    "trade_off",
    "tree",
]
