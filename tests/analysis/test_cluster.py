"""bench and verify on a real Dask cluster, on loopback."""

import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from knapbb.cli.main import main
from tests.analysis.helpers import count_lines, make_folder, read_rows, start
from tests.baselines.helpers import FAULTY, has_ended, wait_until

pytest.importorskip("distributed")

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
RUNS = 30


@pytest.fixture
def launch():
    processes = []

    def call(*arguments, **options):
        processes.append(start(*arguments, **options))
        return processes[-1]

    yield call
    for process in processes:
        process.kill()
        process.wait()


def start_scheduler(launch):
    launch("dask", "scheduler", *LOOPBACK, "--port", "0", "--scheduler-file", "scheduler.json")
    file = Path("scheduler.json")
    wait_until(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
    return json.loads(file.read_text())["address"]


def start_worker(launch, address, name):
    """Each has a folder of its own, where the instances' paths lead nowhere."""
    Path(name).mkdir()
    options = ["--nthreads", "1", "--no-nanny", "--local-directory", "."]
    return launch("dask", "worker", address, *LOOPBACK, *options, cwd=name)


def test_a_malformed_address_is_refused(capsys):
    assert main(["bench", "--scheduler", "nonsense://"]) == 2
    assert "cannot reach a Dask scheduler" in capsys.readouterr().err
    assert not Path("results.csv").exists()


@pytest.mark.slow
def test_a_killed_bench_leaves_no_solver_and_a_killed_worker_loses_nothing(
    launch, capsys, monkeypatch
):
    monkeypatch.setattr("baselines.verify.campaign._SHRUNK_EACH", 0)
    address = start_scheduler(launch)
    workers = [start_worker(launch, address, name) for name in "ab"]
    make_folder(1, jobs=10)
    hangs = ["--solvers", f"{FAULTY}:hangs,pid_file={Path('pids').absolute()}", "--grace", "600"]
    bench = launch("knapbb", "bench", "cases", "--no-bounds", *hangs, "--scheduler", address)
    wait_until(lambda: Path("pids").exists() and Path("pids").read_text())
    bench.kill()
    wait_until(lambda: all(has_ended(int(pid)) for pid in Path("pids").read_text().split()), 20)

    make_folder(RUNS)
    solver = f"{FAULTY}:honest,journal=journal,pause=0.15"
    bench = launch(
        "knapbb", "bench", "cases", "--no-bounds", "--solvers", solver, "--scheduler", address
    )

    wait_until(lambda: min(count_lines("a/journal"), count_lines("b/journal")) >= 2)
    workers[0].kill()
    assert count_lines("results.csv") <= RUNS
    assert bench.wait(120) == 0
    rows = read_rows()
    assert sorted(row["instance"] for row in rows) == sorted(f"U/{seed}" for seed in range(RUNS))
    assert {row["status"] for row in rows} == {"optimal"}
    assert {row["workers"] for row in rows} == {"2", "1"}  # before and after the kill

    start_worker(launch, address, "c")

    def kill_in_mid_run():
        wait_until(lambda: min(count_lines("b/seen"), count_lines("c/seen")) >= 2)
        workers[1].kill()
        return count_lines("b/seen") + count_lines("c/seen")

    # This solver fails on each instance, so that the summary names every one that it counted.
    wait_until(lambda: Path("c/dask-scratch-space").exists())
    line = f"verify --classes U awkward --jobs 3-5 --count {RUNS} --json --scheduler {address}"
    with ThreadPoolExecutor(1) as thread:
        seen = thread.submit(kill_in_mid_run)
        main([*line.split(), "--solvers", f"{FAULTY}:gives_up,journal=seen", "enumerate"])
    summary = json.loads(capsys.readouterr().out)
    assert seen.result() < RUNS == summary["instances"]
    assert summary["solvers"]["enumerate"]["proved"] == RUNS
    assert len({each["instance"] for each in summary["failures"]}) == RUNS


@pytest.mark.slow
def test_a_task_that_kills_workers_is_the_only_one_blamed(launch, monkeypatch):
    monkeypatch.setenv("DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES", "0")
    address = start_scheduler(launch)
    make_folder(3)
    make_folder(1, jobs=10)
    flags = ["--solvers", f"{FAULTY}:kills_its_dask_worker", "--scheduler", address]
    bench = launch("knapbb", "bench", "cases", "--no-bounds", *flags)
    for name in "ab":  # the first dies with all three tasks, and the second with one
        start_worker(launch, address, name).wait(120)
    start_worker(launch, address, "c")
    assert bench.wait(120) == 0
    crashed = {row["instance"]: row["status"] == "crashed" for row in read_rows()}
    assert crashed == {"U/0": True, "U/1": False, "U/2": False}
