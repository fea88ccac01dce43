"""A long command that is stopped keeps what it finished."""

import json
import signal
import threading

import pandas as pd
import pytest

from clinic import run
from nonnocere.analyses import scoring

SWEEP = ("sweep", "--source", "synthetic", "--tau", 0.3, "--json")


@pytest.mark.parametrize(("stop", "status"), [(signal.SIGINT, 1), (signal.SIGTERM, 143)])
def test_a_stopped_sweep_gives_the_table_of_its_repeats(tmp_path, monkeypatch, stop, status):
    if threading.current_thread() is not threading.main_thread():
        pytest.skip("only the main thread hears signals")
    expected = json.loads(run(*SWEEP, "--repeats", 2).stdout)
    repeats, remembering = iter(range(5)), scoring.remembering

    def stopping(scorer):
        if next(repeats) == 2:
            signal.raise_signal(stop)
        return remembering(scorer)

    monkeypatch.setattr(scoring, "remembering", stopping)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job has none
    done = run(*SWEEP, "--repeats", 5, "--output", tmp_path / "t.csv")
    signal.signal(signal.SIGINT, before)
    assert done.exit_code == status
    assert "Interrupted after 2 of 5 repeats" in done.stderr
    assert json.loads(done.stdout) == expected | {"complete": False}
    assert len(pd.read_csv(tmp_path / "t.csv")) == 1
    assert signal.getsignal(signal.SIGTERM) is signal.SIG_DFL
