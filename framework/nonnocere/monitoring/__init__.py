"""Watch a certified rule in use. Only `evidence.py` and `outcomes.py` can make a verdict wrong."""
