"""What Γ is for: a simulated study whose true odds of treatment are off by a factor of 2."""

import nonnocere as nc

TAU = 0.2
study = nc.load_study("synthetic", scenario="confounded", n=20_000)
assert study.truth is not None

for gamma in (1, 2):
    result = nc.certify(study, TAU, gamma=gamma)
    risk = study.truth.treatment_risk(result.policy)
    print(f"At Γ = {gamma} the rule's true risk is {risk:.3f}, against a tolerance of {TAU}.")

print(result)
