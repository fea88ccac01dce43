"""From a data frame to decisions on new patients, on an invented randomized trial."""

import numpy as np
import pandas as pd

import nonnocere as nc

rng, rows = np.random.default_rng(0), 3000
trial = pd.DataFrame(
    {
        "age": rng.integers(30, 90, rows),
        "kidneys": rng.choice(["normal", "impaired"], rows, p=[0.8, 0.2]),
        "arm": rng.choice(["drug", "placebo"], rows),
    }
)
on_drug = 0.006 * (trial["age"] - 30) + 0.4 * (trial["kidneys"] == "impaired")
trial["died"] = rng.random(rows) < np.where(trial["arm"] == "drug", on_drug, 0.4)

study = nc.Study.from_frame(trial, treatment="arm", loss="died", treated="drug", design="trial")
result = nc.certify(study, tau=0.15)
print(result)

patients = pd.DataFrame({"age": [45, 45, 85], "kidneys": ["normal", "impaired", "normal"]})
print(patients.assign(treat=result.policy.predict(patients)))
