"""Components side by side on studies with a known truth: the cases, the run and its table."""
