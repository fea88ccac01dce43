"""The manual's examples and the example scripts run, and the manual's links lead somewhere.

A page's `python` blocks share one namespace. In its `console` blocks, each `$ nonnocere` line is
run, and must succeed unless it ends in `# exits with N`. Other blocks are for reading only.
"""

import functools
import importlib
import pydoc
import re
import runpy
import shlex
import subprocess
import sys

import attrs
import pandas as pd
import pytest

import nonnocere as nc
from clinic import real, run
from nonnocere.registry import default_registry
from venvs import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
STUDIES = (
    "star_students.csv",
    "ist.csv",
    "rhc.csv",
    "actg175.csv",
    "esti.csv",
    "schoolrct.csv.gz",
    "hillstrom.csv.gz",
    "dig.csv.gz",
)
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
REFERENCE = runpy.run_path(str(ROOT / "docs" / "tools" / "reference.py"))


def read(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def examples(page):
    written = page.read_text(encoding="utf-8").partition(REFERENCE["MARK"])[0]
    for language, code in BLOCK.findall(written):
        if language == "python":
            yield language, code
        elif language == "console":
            lines = re.findall(r"^\$ nonnocere (.*)", code.replace("\\\n", ""), re.MULTILINE)
            yield from ((language, line) for line in lines)


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """An empty working folder, and a default engine that forgets what an example registers."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    yield tmp_path
    default_registry.cache_clear()


@pytest.mark.parametrize("page", [p for p in PAGES if any(examples(p))], ids=lambda p: p.stem)
def test_a_page_runs_from_top_to_bottom(page, scratch):
    for name in STUDIES:
        if any(name in code for _, code in examples(page)):
            (scratch / name).symlink_to(real(name).resolve())
    namespace = {"__name__": "__main__"}
    for language, code in examples(page):
        if language == "python":
            exec(compile(code, page.name, "exec"), namespace)
        else:
            done = run(*shlex.split(code, comments=True))
            status = int(code.partition("# exits with ")[2] or 0)
            assert done.exit_code == status, f"nonnocere {code}\n{done.output}"


@functools.cache
def anchors(page):
    text = BLOCK.sub("", page.read_text(encoding="utf-8"))
    titles = re.findall(r"^#+ (.*?)(?: \{#(.*)\})?$", text, re.MULTILINE)
    return set(re.findall(r'<a id="(.*?)">', text)) | {
        own or re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title, own in titles
    }


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.stem)
def test_links_lead_somewhere_and_the_readme_lists_the_page(page):
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"
    assert page == PAGES[0] or f"(docs/{page.name})" in PAGES[0].read_text(encoding="utf-8")


@pytest.mark.parametrize("name", REFERENCE["PAGES"])
def test_the_committed_reference_is_current(name):
    is_current = read(name) == REFERENCE["current"](name)
    assert is_current, "Run: python docs/tools/reference.py"


def test_help_describes_a_class_whose_module_was_imported_first():
    script = (
        "import nonnocere_plugins.methods.tight, nonnocere, pydoc;"
        "assert 'rows_with_controls' in pydoc.getdoc(nonnocere.Tight)"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


def test_help_describes_every_field_of_a_public_class():
    for module in (nc, *REFERENCE["MODULES"].values()):
        for value in (getattr(module, name) for name in module.__all__):
            if isinstance(value, type) and attrs.has(value):
                shown = " ".join(pydoc.getdoc(value).split())
                for field, (_, text) in REFERENCE["assignments"](value).items():
                    if text and not field.startswith("_"):
                        assert f"{field}: {' '.join(text.split())}" in shown, value


def test_help_describes_a_results_fields_though_its_class_was_never_named():
    script = "import nonnocere as nc; help(nc.certify(nc.load_study('surgery'), 0.1).certificate)"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)
    assert re.search(rb"Attributes:\s+\|\s+claim: \w+", done.stdout)


def section(name, heading):
    """What the generated reference has from a heading to the next that is not a method's."""
    found = re.search(rf"^#+ .*{re.escape(heading)}\n", read(name), re.MULTILINE)
    assert found, heading
    return re.split(r"\n###? ", found.string[found.end() :])[0]


def test_the_reference_has_every_public_name_argument_flag_and_option():
    for line in (ROOT / "tests" / "public_api.txt").read_text(encoding="utf-8").splitlines():
        name, _, arguments = line.partition(":")
        kind, _, short = name.partition(" ")
        wanted = re.findall(r"[\w-]+", arguments)
        if kind == "hook":
            continue  # test_hook_docs.py covers these
        if kind == "command":
            text = section("commands.md", f"`{short}`")
            wanted = [word for word in wanted if word.startswith("-")]
        elif short:
            text = section("options.md", f'"{kind}-{short}"></a>')
        elif name in anchors(ROOT / "docs" / "api.md"):
            text = section("api.md", f'"{name}"></a>')
        else:
            owner, _, member = name.rpartition(".")
            text, wanted = section("api.md", f'"{owner}"></a>'), [member]
        assert set(wanted) <= set(re.findall(r"[\w-]+", text)), name


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda p: p.stem)
def test_an_example_script_prints_a_certified_rule(script, scratch, capsys):
    runpy.run_path(str(script), run_name="__main__")
    assert "Certified rule" in capsys.readouterr().out


def test_the_benchmark_of_benefit_runs(scratch, capsys, monkeypatch):
    script = ROOT / "examples" / "benchmarks" / "benefit.py"
    monkeypatch.syspath_prepend(script.parent)
    arguments = "--studies jump --methods tight --repeats 3 --pairs 1 --output lines"
    monkeypatch.setattr(sys, "argv", [str(script), *arguments.split()])
    runpy.run_path(str(script), run_name="__main__")
    assert "jump" in capsys.readouterr().out
    assert (scratch / "lines" / "jump.csv").read_text().splitlines()[1].startswith("jump,tight,0.")


def test_the_worlds_count_a_nearest_limit_that_is_too_low_as_wrong(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "examples" / "benchmarks")
    worlds = importlib.import_module("worlds")
    patients = pd.DataFrame({"x": range(100), "risk_if_control": 0.6, "risk_if_treated": 0.3})
    world = worlds.World("star", patients)

    def lucky(study, case, seed):
        flattering = nc.emulate(patients.assign(risk_if_treated=0.15), 1000, seed)
        return nc.certify(flattering, 0.14)

    learners = {"lucky": lucky, "nobody": lambda *_: nc.NOBODY}
    for variant in worlds.VARIANTS:
        assert world.draw(variant, 0).tau >= 0.3 - 1e-9
    runs = pd.DataFrame(worlds.run(world, "loose", 0, learners))
    table = worlds.summarise(runs).query("case == 'mean'").set_index("label")
    assert table["wrong"].to_dict() == {"lucky": 1, "nobody": 0}
    assert table.loc["lucky", "benefit"] == table.loc["lucky", "empty"] == 0
