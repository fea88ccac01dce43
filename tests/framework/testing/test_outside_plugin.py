"""The example plugin, as a stranger would install and use it."""

import importlib
import json
import re

import pytest

import nonnocere as nc
from clinic import run
from venvs import ROOT, Venv, build_wheel

EXAMPLE = ROOT / "examples" / "nonnocere-points"


def test_its_bound_passes(monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLE)
    report = nc.testing.check_bound(importlib.import_module("nonnocere_points").Anderson())
    assert report.passed, str(report)


@pytest.mark.parametrize(
    ("name", "statuses", "label"),
    [("first-bound", [1, 0, 0], "Chernoff"), ("writing-a-plugin", [0, 0, 0], "Points")],
)
def test_a_tutorial_leads_from_one_file_to_a_table(name, statuses, label, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = (ROOT / "docs" / f"{name}.md").read_text("utf-8")
    code = re.findall(r"^```python\n(.*?)^```", page, re.MULTILINE | re.DOTALL)
    (tmp_path / "mine.py").write_text("\n\n".join(code), "utf-8")
    commands = re.findall(r"^nonnocere (.*mine\.py.*)", page, re.MULTILINE)
    done = [run(*line.replace("compare", "compare --jobs 1").split()) for line in commands]
    assert [each.exit_code for each in done] == statuses, [each.output for each in done]
    assert f"\n{label} & " in (tmp_path / "table.tex").read_text("utf-8")


def test_the_tutorial_shows_its_code():
    page = (ROOT / "docs" / "writing-a-plugin.md").read_text("utf-8")
    for path in sorted(EXAMPLE.glob("nonnocere_points/*.py")):
        code = path.read_text("utf-8")
        assert code[re.search(r"^(@|def |class )", code, re.MULTILINE).start() :] in page, path.name
    assert (EXAMPLE / "pyproject.toml").read_text("utf-8") in page


@pytest.mark.slow
def test_it_works_beside_the_wheel_in_a_clean_environment(tmp_path):
    venv = Venv.create(tmp_path / "venv")
    venv.install(build_wheel(tmp_path / "wheel"), build_wheel(tmp_path / "plugin", EXAMPLE))
    for absent in ("pytest", "hypothesis"):
        assert venv.run("python", "-c", f"import {absent}", check=False).returncode == 1

    listed = json.loads(venv.run("nonnocere", "plugins", "--json").stdout)
    for kind, name in (("bound", "anderson"), ("policy", "points")):
        assert listed[kind][name]["provider"] == "nonnocere-points 0.1.0"
        assert venv.run("nonnocere", "check", kind, name).stdout.startswith(
            f"{kind} {name!r} passed"
        )

    command = (
        "certify --source synthetic -o source.n=6000 --tau 0.2 --policy points --bound anderson"
    )
    found = json.loads(venv.run("nonnocere", *command.split(), "--json").stdout)
    assert found["certified"]
    assert "If the points add up to" in found["rule"]
    assert {"points", "anderson"} <= set(found["certificate"]["components"].values())

    venv.install("pytest")
    own = venv.run("pytest", "-p", "no:cacheprovider", "-c", EXAMPLE / "pyproject.toml", EXAMPLE)
    assert " passed" in own.stdout
