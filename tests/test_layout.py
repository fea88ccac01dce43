"""What import-linter cannot see: the names that plugins use, and what a command loads."""

import ast
import subprocess
import sys

import pytest

import nonnocere as nc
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


@pytest.mark.parametrize("arguments", ["--help", "plugins"])
def test_listing_commands_import_nothing_heavy(arguments):
    command = [sys.executable, "-X", "importtime", "-m", "nonnocere", arguments]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    loaded = {line.rpartition("|")[2].strip().partition(".")[0] for line in log.splitlines()}
    assert "pandas" in loaded
    assert not loaded & {"sklearn", "matplotlib", "dask", "distributed"}
