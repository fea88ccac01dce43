"""Plots in matplotlib. Each takes an `ax`, returns it, and is readable in grey."""

__all__: list[str] = []
