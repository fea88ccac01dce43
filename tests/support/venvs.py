"""Clean virtual environments, for the slow tests that install the project as a user would."""

import os
import subprocess
import sys
import venv
from pathlib import Path

import attrs

ROOT = Path(__file__).resolve().parents[2]


def _run(command, cwd, check):
    # Nothing of the test run's own import path or data may reach the clean environment.
    env = {k: v for k, v in os.environ.items() if k not in ("PYTHONPATH", "NONNOCERE_DATA")}
    words = [str(word) for word in command]
    done = subprocess.run(words, cwd=cwd, env=env, capture_output=True, encoding="utf-8")
    assert not check or done.returncode == 0, f"{' '.join(words)}\n{done.stdout}\n{done.stderr}"
    return done


def build_wheel(folder, project=ROOT):
    """Build a project's wheel into an empty folder, and return its path."""
    Path(folder).mkdir(parents=True, exist_ok=True)
    _run([sys.executable, "-m", "pip", "wheel", "--no-deps", "-w", folder, project], folder, True)
    (wheel,) = Path(folder).glob("*.whl")
    return wheel


@attrs.frozen
class Venv:
    """A virtual environment that starts with pip alone."""

    folder: Path

    @classmethod
    def create(cls, folder):
        venv.create(folder, with_pip=True)
        return cls(Path(folder))

    def install(self, *requirements):
        """Install wheels, folders, URLs or names, with their dependencies."""
        self.run("python", "-m", "pip", "install", "--quiet", "--no-compile", *requirements)

    def run(self, program, *arguments, cwd=None, check=True):
        """Run one of the environment's programs, by default away from the source tree."""
        scripts = self.folder / ("Scripts" if os.name == "nt" else "bin")
        return _run([scripts / program, *arguments], cwd or self.folder, check)
