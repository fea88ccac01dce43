"""Long runs in one process, in two, and on a Dask cluster that the tests start on loopback."""

import importlib.util
import io
import json
import os
import sys
import threading
import warnings

import joblib
import pandas as pd
import pytest

import nonnocere as nc
from clinic import run
from nonnocere.analyses import backends
from nonnocere.analyses.workers import run_all
from small_worlds import Only, trial, trial_frame

# A plugin in two files that only the calling process can import. Its bound notes each process that
# uses it. Its policy class ends the first worker that comes back for a second repeat.
HELPER = """
import math

def margin(rows, alpha):
    return math.sqrt(math.log(1 / alpha) / (2 * rows))
"""
PLUGIN = """
import os
import pathlib

import attrs
import margins_of_mine

import nonnocere as nc

@attrs.frozen
class Mine:
    guarantee = "high-probability"
    folder: str

    def upper(self, sample, alpha):
        pathlib.Path(self.folder, f"{os.getpid()}.pid").touch()
        margin = margins_of_mine.margin(len(sample), alpha)
        return sample.from_unit(sample.to_unit().mean() + margin)

@attrs.frozen
class Fused:
    folder: str

    def propose(self, problem):
        seen = pathlib.Path(self.folder, f"{os.getpid()}.seen")
        seeds = {*(seen.read_text().split() if seen.exists() else ()), str(problem.random_state)}
        seen.write_text(" ".join(seeds))
        if len(seeds) > 1:
            try:
                pathlib.Path(self.folder, "lost").touch(exist_ok=False)
            except FileExistsError:
                pass
            else:
                os._exit(1)
        return nc.create("policy", "fft").propose(problem)

@nc.hookimpl
def nonnocere_bounds():
    yield nc.Component("mine", Mine)

@nc.hookimpl
def nonnocere_policies():
    yield nc.Component("fused", Fused)
"""


@pytest.fixture(scope="module")
def engine(tmp_path_factory):
    folder, files = tmp_path_factory.mktemp("plugin"), {"margins_of_mine": HELPER, "mine": PLUGIN}
    for name, text in files.items():
        (folder / f"{name}.py").write_text(text)
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        engine = nc.Engine()
        engine.register(importlib.import_module("mine"))
    yield engine
    for name in files:
        del sys.modules[name]


@pytest.fixture(scope="module")
def cluster():
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=True,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    ) as started:
        yield started


@pytest.fixture(scope="module")
def client(cluster):
    with cluster.get_client() as connected:
        yield connected


STUDY = nc.load_study("synthetic", scenario="confounded", n=1500)


def swept(engine, folder, **options):
    """A sweep with the plugin's bound and a fitted propensity, and the processes that ran it."""
    bound = engine.create("bound", "mine", folder=str(folder))
    grid = {"tau": [0.25, 0.35], "gamma": [1, 1.5], "repeats": 8}
    found = nc.sweep(STUDY, **grid, bound=bound, nuisance="logistic", engine=engine, **options)
    return found, {int(path.stem) for path in folder.glob("*.pid")}


@pytest.fixture(scope="module")
def serial(engine, tmp_path_factory):
    found, processes = swept(engine, tmp_path_factory.mktemp("serial"))
    assert processes == {os.getpid()}
    assert found.runs["rule"].nunique() > 3
    return found


def assert_equal(found, expected):
    pd.testing.assert_frame_equal(found.runs, expected.runs, check_exact=True)
    pd.testing.assert_frame_equal(found.table, expected.table, check_exact=True)


def test_two_processes_give_the_serial_tables(engine, serial, tmp_path):
    found, processes = swept(engine, tmp_path, n_jobs=2)
    assert_equal(found, serial)
    assert processes
    assert os.getpid() not in processes
    assert nc.benchmark_gamma(STUDY, n_jobs=2).combined.equals(nc.benchmark_gamma(STUDY).combined)


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_each_distinct_warning_reaches_the_caller_once(n_jobs):
    def job(item):
        warnings.warn(f"Remainder {item % 2}", nc.NonnocereWarning, stacklevel=1)

    with pytest.warns(nc.NonnocereWarning) as caught:
        run_all(job, range(6), n_jobs, "Items")
    assert [str(each.message) for each in caught] == ["Remainder 0", "Remainder 1"]


def test_an_error_in_a_worker_reaches_the_caller_as_itself():
    with pytest.raises(nc.InputError, match="left an arm empty"):
        nc.sweep(trial(trial_frame(50, 0, 0.1)), 0.2, held_out=0.99, repeats=2, n_jobs=2)


def test_the_multiprocessing_backend_works_and_a_killed_worker_is_one_plain_error():
    with joblib.parallel_config(backend="multiprocessing", n_jobs=2):
        assert run_all(abs, [-1, -2, 3], None, "Items") == [1, 2, 3]
        with pytest.raises(nc.NonnocereError, match=r"^A worker process was killed.*memory\.$"):
            run_all(os._exit, [1, 1], None, "Items")


def test_a_component_that_cannot_travel_is_named():
    with pytest.raises(nc.InputError, match=r"cannot be sent to other processes .*lock"):
        nc.sweep(STUDY, 0.2, policy=Only(threading.Lock()), n_jobs=2)


def test_a_dask_cluster_gives_the_serial_tables(engine, serial, client, tmp_path):
    assert not any(client.run(importlib.util.find_spec, "mine").values())
    with joblib.parallel_config(backend="dask", client=client):
        found, processes = swept(engine, tmp_path)
    assert_equal(found, serial)
    assert processes
    assert processes <= set(client.run(os.getpid).values()) - {os.getpid()}


def test_the_command_runs_on_a_scheduler(cluster, client):
    flags = ["sweep", "--source", "synthetic", "--tau", "0.2,0.3", "--repeats", 3, "--json"]

    def tasks_done():
        return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())

    before = tasks_done()
    spread = run(*flags, "--scheduler", cluster.scheduler_address)
    assert tasks_done() > before
    assert json.loads(spread.stdout) == json.loads(run(*flags).stdout)


def test_a_dask_worker_lost_midway_changes_nothing(engine, serial, client, tmp_path):
    client.wait_for_workers(2)
    before = set(client.run(os.getpid).values())
    with joblib.parallel_config(backend="dask", client=client):
        policy = engine.create("policy", "fused", folder=str(tmp_path))
        found, _ = swept(engine, tmp_path, policy=policy)
    assert_equal(found, serial)
    assert len(before - set(client.run(os.getpid).values())) == 1


@pytest.mark.parametrize(
    ("lost", "message"), [("scheduler", "scheduler was lost"), ("workers", "has had no worker")]
)
def test_a_cluster_that_goes_away_ends_the_run(monkeypatch, lost, message):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(backends, "PATIENCE", 0.5)
    local = {"host": "127.0.0.1", "dashboard_address": None, "processes": False}
    local |= {"protocol": "tcp", "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with (
        pytest.importorskip("dask").config.set({"distributed.comm.timeouts.connect": "0.5s"}),
        distributed.LocalCluster(n_workers=1, threads_per_worker=2, **local) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
        # No worker offers this resource, so the run is still waiting when the cluster goes.
        joblib.parallel_config(backend="dask", client=client, resources={"absent": 1}),
    ):
        answers = backends.answers(abs, [1, 2], None)
        if lost == "workers":
            cluster.scale(0)
        else:
            threading.Timer(0.2, cluster.sync, [cluster.scheduler.close]).start()
        with pytest.raises(nc.NonnocereError, match=message):
            list(answers)


@pytest.mark.parametrize("terminal", [True, False])
def test_only_a_terminal_is_shown_progress(monkeypatch, terminal):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    nc.sweep(STUDY, 0.3, repeats=2, policy=Only())
    assert ("Repeats" in stream.getvalue() and "/2" in stream.getvalue()) == terminal
