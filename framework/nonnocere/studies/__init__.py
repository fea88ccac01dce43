"""Work made of many analyses: sweeps, subgroups, benchmarks of Γ, and the paper's experiments."""
