"""The project as a user installs it, run away from the source tree."""

import json

import pytest

from venvs import ROOT, Venv, build_wheel

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("form", ["wheel", "git"])
def test_a_clean_install_runs_the_main_job(tmp_path, form):
    clean = Venv.create(tmp_path / "venv")
    clean.install(build_wheel(tmp_path / "dist") if form == "wheel" else f"git+{ROOT.as_uri()}")
    job = ("certify", "--source", "synthetic", "--tau", "0.2", "--json")
    done = clean.run("nonnocere", *job, "--save", "rule.json", "--report", "report.html")
    assert json.loads(done.stdout)["certified"]
    script = "import nonnocere as nc; print(nc.__file__); nc.load_result('rule.json').plot()"
    plotted = clean.run("python", "-c", script, check=False)
    assert plotted.stdout.startswith(str(clean.folder))
    assert 'pip install "nonnocere[plot]"' in plotted.stderr
    for package in ("nonnocere", "nonnocere_plugins"):
        assert list(clean.folder.rglob(f"site-packages/{package}/py.typed"))
