"""Plots in matplotlib. Each takes an `ax`, returns it, and is readable in grey."""

from nonnocere.plots.rule_tree import tree
from nonnocere.plots.tested_rules import tested

__all__ = ["tested", "tree"]
