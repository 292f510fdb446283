"""Spreading a tree over a Dask cluster, which the tests start on this computer."""

import socket
from concurrent.futures import Future
from types import SimpleNamespace

import numpy as np
import psutil
import pytest

import knapbb
from knapbb.runtime.run import Run
from knapbb.solver import cluster, driver
from tests.knapbb.solver.test_checkpoint import TABLE, use_only

distributed = pytest.importorskip("distributed")


@pytest.fixture(autouse=True)
def tiny_tasks(monkeypatch):
    monkeypatch.setattr(cluster, "LEAST_WORK", 0)
    monkeypatch.setattr(cluster, "task_size", lambda *_: (3_000_000, 3))


def test_a_real_cluster_with_a_checkpoint_and_a_worker_killed_on_the_way(tmp_path, monkeypatch):
    table, path = TABLE, tmp_path / "proof.jsonl"
    optimum, answers, victims = knapbb.solve(table).makespan, [], []
    lend, settle = cluster.Cluster._lend, cluster.Cluster._settle

    def lending(self, shared, tree):
        lend(self, shared, tree)
        if len(self._lent) > 1 and not victims:  # each worker now has a task
            victims.append(psutil.Process(local.workers[0].pid))
            victims[0].kill()

    def settling(self, future, answer):
        answers.append(answer)
        settle(self, future, answer)

    use_only(monkeypatch, "tree")
    monkeypatch.setattr(cluster.Cluster, "_lend", lending)
    monkeypatch.setattr(cluster.Cluster, "_settle", settling)
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        worker_dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
    ) as local:
        settings = {"scheduler": local.scheduler_address, "checkpoint": tmp_path / "run"}
        knapbb.solve(table, time_limit=None, certificate=path, deadline=optimum - 1, **settings)
    assert victims and any(answers)
    assert knapbb.check(table, path).lower_bound == optimum


class Client:
    """Stands in for Dask, so that a run repeats. It works at once, and loses every third task."""

    def __init__(self, error=None):
        self.error, self.tasks, self.threads = error, 0, {"worker": 3}

    def __enter__(self):
        return self

    def __exit__(self, *_):
        pass

    def nthreads(self, callback_timeout):
        return self.threads

    def submit(self, function, *futures, key):
        future = Future()
        future.release, self.tasks = lambda: None, self.tasks + 1
        if futures and (self.error or self.tasks % 3 == 0):
            future.set_exception(self.error or distributed.KilledWorker(key, SimpleNamespace(), 3))
        else:
            future.set_result(function(*(other.result() for other in futures)))
        return future


def costs():
    rng = np.random.default_rng(1)
    times = rng.integers(1, 100, (24, 5))
    return times, {"cost": 111 - times + rng.integers(-10, 11, times.shape), "deadline": 200}


@pytest.mark.parametrize(
    ("kind", "table", "plan"),
    [
        ("pairs", TABLE, {}),
        ("pairs", *costs()),
        ("counts", knapbb.generate("U100a200", 60, 8, 1), {}),
        ("leaf", knapbb.generate("U1000a1100", 100, 12, 6), {}),
    ],
)
def test_each_tree_is_spread_beside_a_checkpoint(tmp_path, monkeypatch, kind, table, plan):
    path, kinds, lend = tmp_path / "proof.jsonl.gz", set(), cluster.Cluster._lend
    use_only(monkeypatch, "tree" if kind == "pairs" else "cardinality")
    monkeypatch.setattr("knapbb.solver.tree.tree.SLICE", 200_000)
    monkeypatch.setattr(cluster.Cluster, "_lend", lambda *a: (kinds.add(a[2].kind), lend(*a)))
    monkeypatch.setattr(driver, "dask_client", lambda _: Client())
    settings = {"scheduler": "anywhere", "checkpoint": tmp_path / "run", "certificate": path}
    with monkeypatch.context() as patch:  # the first sitting ends while a subtree is lent
        stops = Run.should_stop
        patch.setattr(Run, "should_stop", lambda run: kind in kinds or stops(run))
        knapbb.solve(table, **plan, **settings)
    assert knapbb.solve(table, **plan, **settings).status == "optimal"
    assert kind in kinds and knapbb.check(table, path, **plan).optimal


def test_what_the_workers_learn_about_branching_comes_back(monkeypatch):
    counts, settle = [], cluster.Cluster._settle

    def settling(self, future, answer):
        lessons = self._lent[future][0].notes["lessons"]
        before = np.count_nonzero(lessons.surprise)
        settle(self, future, answer)
        counts.append(np.count_nonzero(lessons.surprise) - before)

    use_only(monkeypatch, "tree")
    monkeypatch.setattr(cluster.Cluster, "_settle", settling)
    monkeypatch.setattr(driver, "dask_client", lambda _: Client())
    knapbb.solve(TABLE, scheduler="anywhere")
    assert min(counts) >= 0 and max(counts) > 0


def test_a_worker_that_cannot_do_its_task_is_named_and_the_schedule_is_kept(monkeypatch):
    use_only(monkeypatch, "tree")
    monkeypatch.setattr(cluster, "_VERSION", "9.9")
    monkeypatch.setattr(driver, "dask_client", lambda _: Client(ImportError("no knapbb")))
    with pytest.raises(knapbb.InputError, match="worker failed: ImportError: no knapbb") as caught:
        knapbb.solve(TABLE, scheduler="anywhere")
    assert caught.value.result.makespan
    with pytest.raises(knapbb.InputError, match=r"it has knapbb 9\.9"):
        cluster.perform(TABLE, cluster.Task("", 1, 1, {}, None, False, 0))


def test_the_solve_goes_on_alone_when_the_cluster_is_gone(monkeypatch):
    class Silent(Client):
        def submit(self, function, *futures, key):
            if futures:
                self.threads = None
                (future := Future()).release = lambda: None
                return future

        def nthreads(self, callback_timeout):
            if self.threads is None:
                raise OSError("closed")
            return self.threads

    use_only(monkeypatch, "tree")
    monkeypatch.setattr(cluster, "_COUNT_SECONDS", 0)
    monkeypatch.setattr(driver, "dask_client", lambda _: Silent())
    with pytest.warns(UserWarning, match="scheduler does not answer"):
        assert knapbb.solve(TABLE, scheduler="anywhere").status == "optimal"


def test_a_scheduler_that_does_not_answer_is_named():
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # bound and not listening, so it refuses
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        with (
            pytest.importorskip("dask").config.set({"distributed.comm.timeouts.connect": "50ms"}),
            pytest.raises(knapbb.InputError, match="cannot reach a Dask scheduler"),
        ):
            knapbb.solve(TABLE, scheduler=address)
