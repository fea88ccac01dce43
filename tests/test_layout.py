"""What import-linter cannot see: the names that plugins use, and what a command loads."""

import ast
import subprocess
import sys

import pytest

import nonnocere as nc
from nonnocere import cli
from venvs import ROOT


def imports(folder):
    for path in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from (f"{node.module}.{alias.name}" for alias in node.names)
            elif isinstance(node, ast.Attribute) and getattr(node.value, "id", "") == "nc":
                yield f"nonnocere.{node.attr}"


@pytest.mark.parametrize("folder", ["plugins", "examples"])
def test_built_ins_and_examples_use_only_public_names(folder):
    used = {name.split(".")[1] for name in imports(folder) if name.startswith("nonnocere.")}
    assert "Study" in used
    assert used <= {*nc.__all__, "plots", "testing"}


def loaded_by(*arguments):
    command = [sys.executable, "-X", "importtime", "-m", "nonnocere", *arguments]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    return {line.rpartition("|")[2].strip().partition(".")[0] for line in log.splitlines()}


@pytest.mark.parametrize("flag", ["--help", "--version"])
def test_help_imports_no_numerical_library(flag):
    loaded = loaded_by(flag)
    assert "click" in loaded
    assert not loaded & {"numpy", "pandas", "pyarrow", "scipy"}


def test_listing_the_plugins_imports_nothing_heavy():
    loaded = loaded_by("plugins")
    assert "pandas" in loaded
    assert not loaded & {"sklearn", "matplotlib", "dask", "distributed"}


@pytest.mark.parametrize("name", cli.COMMANDS)
def test_a_command_is_listed_with_the_first_line_of_its_help(name):
    assert cli.COMMANDS[name] == cli.main.get_command(None, name).help.splitlines()[0]


def test_names_that_are_imported_on_first_use_behave_like_any_others():
    assert {*nc.__all__, "__version__"} <= set(dir(nc))
    assert not {"plots", "testing", "TYPE_CHECKING"} & set(nc.__all__)
    assert not hasattr(nc, "absent")
