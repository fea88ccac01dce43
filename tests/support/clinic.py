"""A small invented trial, as a user would hold it, for the tests of files."""

import csv
import io
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from nonnocere.cli import main

FIXTURES = Path(__file__).parents[1] / "fixtures"


def trial(rows=1500, seed=0):
    """The drug helps the young outside the north, and harms everyone else."""
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(
        {
            "age": rng.integers(20, 90, rows),
            "weight": rng.normal(75, 12, rows).round(1),
            "region": rng.choice(["North", "Malmö", "None"], rows),
            "smoker": rng.choice(["yes", "no"], rows),
            "arm": rng.choice(["drug", "placebo"], rows),
        }
    )
    helped = (frame["age"] < 60) & (frame["region"] != "North")
    risk = np.where(frame["arm"] == "drug", np.where(helped, 0.05, 0.8), 0.5)
    return frame.assign(died=(rng.random(rows) < risk).astype(int))


def saved(frame, path, **options):
    frame.to_csv(path, index=False, **options)
    return path


def workbook(path, **sheets):
    book = pytest.importorskip("openpyxl").Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def run(*arguments):
    return CliRunner().invoke(main, [str(part) for part in arguments], catch_exceptions=False)


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text)))


def real(name):
    path = Path(os.environ.get("NONNOCERE_DATA", ""), name)
    if "NONNOCERE_DATA" not in os.environ or not path.is_file():
        pytest.skip(f"needs {name} in the folder named by NONNOCERE_DATA")
    return path
