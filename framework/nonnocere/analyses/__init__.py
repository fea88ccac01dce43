"""Work made of many analyses: sweeps, subgroups and benchmarks of Γ, and their workers."""
