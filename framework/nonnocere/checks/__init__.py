"""Searches for the ways in which a study's own rows contradict its design.

They only find. `guarantee/odds.py` decides what a finding may change, and from which rows.
"""
