"""Exported rules, run by the real programs, decide exactly as `predict` does.

Each program gets every rule at once. NONNOCERE_POSTGRES is the address of a server to test with.
"""

import functools
import json
import os
import shutil
import sqlite3
import subprocess
import sys
import warnings

import attrs
import numpy as np
import pandas as pd
import pytest
import sqlglot

import drawn_rules
import nonnocere as nc
import sample_results as samples
from clinic import FIXTURES, rows_of, run
from drawn_rules import CATEGORY, FLAG, LEVELS, NUMBERS
from nonnocere.checks.regions import Region, Restricted
from nonnocere.data.conditions import Flag, Levels, Missing, Threshold
from nonnocere.rules import Assigned
from sample_results import Built

HOSTILE = "x\nraise SystemExit(3)\rstop()\u2028*/ -- '\" \\"
ARMS = ('it\'s "none"', "lów", "high\\")
CODEBOOK = {
    **{name: {"kind": "numeric"} for name in NUMBERS},
    CATEGORY: {"kind": "unordered", "levels": list(LEVELS)},
    FLAG: {"kind": "boolean"},
    "dose": {"kind": "numeric", "missing": ["-99", "Refused"], "missing_ranges": [[900, None]]},
    "single": {"kind": "numeric"},
    "region": {
        "kind": "unordered",
        "levels": ["NA", "Malmö", "ab", "AB", "007"],
        "missing": ["unknown"],
        "not_missing": ["NA"],
    },
    "stage": {
        "kind": "ordered",
        "levels": ["early", "late"],
        "codes": {"1": "early", "2": "late"},
        "missing": ["9"],
        "missing_ranges": [[90, 99]],
    },
    "smokes": {"kind": "boolean", "codes": {"1": "No", "2": "Yes"}, "missing": ["9"]},
    "typed": {"kind": "boolean"},
}
AS_WRITTEN = {
    "dose": ["5", " 12.5 ", "1e1", "-99", "-99.0", "REFUSED", "NA", "", "?", "900", "950", None],
    "single": np.float32([0.7, 0.6, 0.8, np.nan]),
    "region": ["NA", "N/A", "n/A", "MALMÖ", " malmö", "ab", "AB", "Ab", "7", "UNKNOWN", "", None],
    "stage": [1.0, 2.0, 3.0, 9.0, 95.0, np.nan],
    "smokes": [1.0, 2.0, 9.0, np.nan],
    "typed": ["yes", "N", "TRUE", "0", "1.0", " y ", "NA", "", None],
}
ON_WRITTEN = [
    Threshold("dose", True, 10, True),
    Threshold("dose", False, 10, False),
    Levels("dose", True, ("5", "12.5"), False),
    Threshold("single", True, 0.7, False),
    *(Levels("region", True, (level,), False) for level in CODEBOOK["region"]["levels"]),
    Levels("stage", False, ("late",), False),
    Threshold("smokes", False, 0.5, True),
    *(Flag(name, side, side) for name in ("smokes", "typed") for side in (True, False)),
    *(Missing(name, True) for name in AS_WRITTEN),
]
# In doubles, this sum is over its threshold only if it is added from the left.
ON_THE_CUT = nc.WeightedSum([(nc.Feature("a", "numeric"), w) for w in (0.1, 0.2, -0.3)], True, 0.0)


def result_of(rule):
    result = samples.result("typed")
    certificate = attrs.evolve(
        result.certificate,
        claim=HOSTILE,
        notes=(HOSTILE,),
        codebook=CODEBOOK,
        column_labels={"a": HOSTILE},
    )
    return attrs.evolve(result, policy=rule, certificate=certificate)


@functools.cache
def cases():
    """The patients, the results, and the decisions that each must give."""
    rng, frame = np.random.default_rng(0), drawn_rules.rows(150)
    for name, values in AS_WRITTEN.items():
        frame[name] = rng.permutation(np.resize(values, len(frame)))
    rules = [nc.EVERYONE, nc.NOBODY, Assigned(nc.EVERYONE, 2, ARMS)]
    rules += [Built(nc.Branch(question, True, False)) for question in (*ON_WRITTEN, ON_THE_CUT)]
    for count in range(24):
        rule = Built(drawn_rules.structure(rng, 2 + count % 2))
        if count % 3 == 0:
            rule = Assigned(rule, drawn_rules.structure(rng, 1, (1, 2)), ARMS)
        if count % 4 == 0:
            rule = Restricted(rule, (Region((drawn_rules.condition(rng),)),))
        rules.append(rule)
    with warnings.catch_warnings(action="ignore", category=nc.NonnocereWarning):
        read = nc.conform(frame, CODEBOOK)
    expected = [rule.assign(read).tolist() for rule in rules]
    assert sum(len(set(decisions)) > 1 for decisions in expected) > 40
    return frame, list(map(result_of, rules)), expected


def records(frame):
    return frame.astype(object).where(frame.notna(), None).to_numpy().tolist()


def disagreements(found):
    _, results, expected = cases()
    triples = zip(results, found, expected, strict=True)
    return [str(result.policy) for result, ours, theirs in triples if list(ours) != theirs]


def connect(dialect):
    if dialect == "sqlite":
        return sqlite3.connect(":memory:")
    if dialect == "duckdb":
        return pytest.importorskip("duckdb").connect(config={"threads": 1})
    if "NONNOCERE_POSTGRES" not in os.environ:
        pytest.skip("needs a PostgreSQL server at the address in NONNOCERE_POSTGRES")
    return pytest.importorskip("psycopg").connect(os.environ["NONNOCERE_POSTGRES"])


@pytest.fixture(params=["sqlite", "duckdb", "postgres"])
def database(request):
    """A function that loads a frame, and gives each result's decisions for it."""
    dialect, connection = request.param, connect(request.param)
    kinds = {"float64": "DOUBLE PRECISION", "float32": "REAL", "boolean": "BOOLEAN"}

    def decide(frame, results):
        if dialect == "sqlite" and "single" in frame:  # it has no single precision
            frame = frame.assign(single=frame["single"].astype(float).round(6))
        columns = [
            '"{}" {}'.format(name.replace('"', '""'), kinds.get(str(kind), "TEXT"))
            for name, kind in frame.dtypes.items()
        ]
        connection.execute(f"CREATE TEMP TABLE patients (place INTEGER, {', '.join(columns)})")
        row = f"({', '.join(['%s' if dialect == 'postgres' else '?'] * (len(columns) + 1))})"
        values = [each for at, cells in enumerate(records(frame)) for each in (at, *cells)]
        connection.execute(f"INSERT INTO patients VALUES {', '.join([row] * len(frame))}", values)
        queries = (
            f"SELECT {r.export('sql', dialect)} FROM patients ORDER BY place" for r in results
        )
        return [[cell for (cell,) in connection.execute(query).fetchall()] for query in queries]

    yield decide
    connection.close()


def test_sql_decides_as_predict_does(database):
    assert disagreements(database(*cases()[:2])) == []


def test_sql_gives_no_decision_for_a_value_that_predict_refuses(database):
    rule = Built(
        nc.Branch(
            Threshold("dose", True, 9, False), nc.Branch(Flag("smokes", True, False), 1, 0), 0
        )
    )
    frame = pd.DataFrame({"dose": ["5", "high", "5", "5"], "smokes": ["2", "2", "maybe", "0"]})
    assert database(frame, [result_of(rule)]) == [["treat", None, None, None]]


def test_sqlite_gives_no_decision_if_a_column_is_absent():
    code = result_of(Built(nc.Branch(Levels("stage", False, ("late",), False), 1, 0))).export("sql")
    connection = sqlite3.connect(":memory:")
    try:
        assert connection.execute(f"SELECT {code}").fetchall() == [(None,)]
    except sqlite3.OperationalError as error:  # a build that never takes a name for text
        if "no such column" not in str(error):
            raise
    finally:
        connection.close()


@pytest.mark.parametrize("dialect", ["tsql", "mysql", "oracle", "bigquery", "snowflake", "spark"])
def test_other_dialects_get_one_case_expression(dialect):
    rule = Built(nc.Branch(Region((*ON_WRITTEN[:5], Threshold(NUMBERS[1], True, 1, True))), 1, 0))
    (parsed,) = sqlglot.parse(result_of(rule).export("sql", dialect), dialect)
    assert isinstance(parsed, sqlglot.exp.Case)
    assert {each.name for each in parsed.find_all(sqlglot.exp.Column)} == set(rule.columns)


def written(folder, language, suffix):
    paths = [folder / f"rule{place}.{suffix}" for place in range(len(cases()[1]))]
    for path, result in zip(paths, cases()[1], strict=True):
        path.write_text(result.export(language), "utf-8")
    return paths


def test_a_bare_python_decides_as_predict_does(tmp_path):
    frame = cases()[0].assign(single=lambda rows: rows["single"].astype(float).round(6))
    driver = (
        "import json, runpy, sys; rows = json.load(sys.stdin); "
        "print(json.dumps([list(map(runpy.run_path(p)['decide'], rows)) for p in sys.argv[1:]]))"
    )
    rows = json.dumps([dict(zip(frame, cells, strict=True)) for cells in records(frame)])
    command = [sys.executable, "-I", "-S", "-c", driver, *written(tmp_path, "python", "py")]
    done = subprocess.run(command, input=rows, capture_output=True, text=True, check=True)
    assert disagreements(json.loads(done.stdout)) == []


R_DRIVER = """
data <- read.csv("rows.csv", check.names = FALSE, na.strings = "<none>", encoding = "UTF-8")
data$region <- factor(data$region)
for (path in commandArgs(TRUE)) {
  source(path)
  stopifnot(identical(decide(data[0, ]), character()))
  writeLines(paste(enc2utf8(decide(data)), collapse = "|"), useBytes = TRUE)
}
"""


@pytest.mark.skipif(shutil.which("Rscript") is None, reason="Rscript is not on PATH")
def test_r_decides_as_predict_does(tmp_path):
    frame = cases()[0].copy()
    frame[FLAG] = frame[FLAG].map({True: "TRUE", False: "FALSE"})
    frame.to_csv(tmp_path / "rows.csv", index=False, na_rep="<none>")
    (tmp_path / "driver.R").write_text(R_DRIVER)
    command = ["Rscript", "--vanilla", "driver.R", *written(tmp_path, "r", "R")]
    settings = os.environ | {"LC_ALL": "C.UTF-8", "R_ENABLE_JIT": "0"}
    done = subprocess.run(
        command, cwd=tmp_path, env=settings, capture_output=True, encoding="utf-8"
    )
    assert (done.returncode, done.stderr) == (0, "")
    assert disagreements([line.split("|") for line in done.stdout.splitlines()]) == []


def decide_in_python(code):
    namespace = {}
    exec(code, namespace)
    return namespace["decide"]


@pytest.mark.parametrize("policy", ["fft", "tree", "linear", "scorecard"])
def test_the_command_exports_each_readable_class_with_its_claim(policy, tmp_path):
    frame, result = samples.frame(100, seed=1), nc.certify(samples.trial(), 0.2, policy=policy)
    saved, patients = tmp_path / "rule.json", tmp_path / "new.csv"
    result.save(saved)
    frame.to_csv(patients, index=False)
    code = run("export", saved, "--to", "python").stdout
    decisions = [row["decision"] for row in rows_of(run("predict", saved, patients).stdout)]
    assert list(map(decide_in_python(code), rows_of(patients.read_text()))) == decisions
    assert len(set(decisions)) == 2
    assert f"# {result.certificate.claim}\n" in code


def test_a_result_with_no_codebook_is_exported():
    result = nc.load_result(FIXTURES / "format1_fft.json")
    row = dict.fromkeys(result.policy.columns)
    expected = result.policy.assign(pd.DataFrame([row])).item()
    assert decide_in_python(result.export("python"))(row) == expected


def test_python_refuses_a_word_among_numbers():
    decide = decide_in_python(result_of(Built(nc.Branch(ON_WRITTEN[0], 1, 0))).export("python"))
    with pytest.raises(ValueError, match="'dose' holds 'high'"):
        decide({"dose": "high"})


@pytest.mark.parametrize(
    ("rule", "arguments", "error"),
    [
        (nc.EVERYONE, ["sas"], "Cannot export to 'sas'"),
        (nc.EVERYONE, ["sql", "postgre"], "Unknown dialect 'postgre'.*postgres"),
        (nc.EVERYONE, ["r", "sqlite"], "only for SQL"),
        (samples.Young(), ["r"], "not made of questions"),
        (Built(nc.Branch(Threshold("stage", True, 1, True), 1, 0)), ["r"], "held it as levels"),
    ],
)
def test_what_cannot_be_exported_is_refused_by_name(rule, arguments, error):
    with pytest.raises(nc.InputError, match=error):
        result_of(rule).export(*arguments)


def test_the_command_never_replaces_the_saved_rule(tmp_path):
    samples.result("typed").save(saved := tmp_path / "rule.json")
    assert run("export", saved, "--to", "sql", "--output", saved).exit_code == 2
    assert run("export", saved, "--to", "sql", "--output", tmp_path / "rule.sql").exit_code == 0
    assert (tmp_path / "rule.sql").read_text("utf-8") == nc.load_result(saved).export("sql")
