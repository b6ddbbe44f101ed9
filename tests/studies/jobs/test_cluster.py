"""A real Dask scheduler and two worker processes, all on loopback."""

import json
import socket
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, suppress
from typing import NamedTuple

import pytest

import drstl_cli
from drstl_cli.cli.main import run
from drstl_cli.studies import tuning
from drstl_cli.studies.jobs.cluster import ClusterRunner
from tests.studies.support import QUICK, SLOW, is_gone, job, solvers, wait_for

pytestmark = pytest.mark.slow

# Even without a dashboard Dask serves HTTP, by default on every interface.
LOOPBACK = ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]


class Cluster(NamedTuple):
    address: str
    scheduler: subprocess.Popen
    workers: list[subprocess.Popen]

    def busy(self):
        return [(worker, solver) for worker in self.workers for solver in solvers(worker.pid)]


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    from distributed import Client

    folder = tmp_path_factory.mktemp("cluster")
    with ExitStack() as cleanup:

        def start(*arguments):
            command = [sys.executable, "-m", "dask", *arguments, *LOOPBACK]
            process = subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL)
            cleanup.callback(process.wait)
            cleanup.callback(process.kill)
            return process

        def announced():
            with suppress(OSError, ValueError):
                return json.loads((folder / "scheduler.json").read_text())["address"]

        scheduler = start("scheduler", "--port=0", "--scheduler-file=scheduler.json")
        address = wait_for(announced)
        flags = ["--nthreads=1", "--no-nanny", f"--local-directory={folder}"]
        workers = [start("worker", address, *flags) for _ in range(2)]
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=30)
        yield Cluster(address, scheduler, workers)


@pytest.mark.thorough
def test_the_same_bounds_serially_on_local_cores_and_on_dask(cluster, tmp_path, capsys):
    file = tmp_path / "quick.yaml"
    (tmp_path / "f.csv").write_text("x,f\n-3,0.1\n7,0.1\n")  # it must travel with the job
    field = "fields: {f: {file: f.csv, variable: f, axes: [x]}}"
    file.write_text(QUICK.replace("u + d", "u + d + f(x) - 0.1") + field)
    places = {"serial": "--jobs=1", "local": "--jobs=2", "dask": f"--scheduler={cluster.address}"}
    bounds = {}
    for name, flag in places.items():
        arguments = [str(file), "--vary=parameters.near=2,4.5", "-o", str(tmp_path / name), flag]
        assert run(["batch", *arguments, "--json"]) == 1
        rows = json.loads(capsys.readouterr().out)["jobs"]
        bounds[name] = [row["bound"] for row in rows]
        assert drstl_cli.load_result(rows[0]["result"]).bound == rows[0]["bound"]
    alone = drstl_cli.synthesize(drstl_cli.load_problem(file), tmp_path / "alone.h5").bound
    assert bounds == {name: [alone, None] for name in places}


def test_an_interrupt_stops_the_solvers_on_the_cluster(cluster):
    running = []

    def interrupt(index, outcome):
        running.extend(solver for _, solver in wait_for(cluster.busy))
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        ClusterRunner(cluster.address, 1, pytest.fail).run([job(*SLOW), job("no=1")], interrupt)
    wait_for(lambda: all(map(is_gone, running)), seconds=3)


@pytest.mark.thorough
def test_the_job_of_a_worker_that_dies_moves_to_the_other(cluster, tmp_path):
    orphans = []

    def kill_a_busy_worker():
        worker, solver = wait_for(cluster.busy)[0]
        worker.kill()
        cluster.workers.remove(worker)
        orphans.append(solver)

    killer = threading.Thread(target=kill_a_busy_worker)
    killer.start()
    outcomes = {}
    jobs = [job(output=tmp_path / "moved.h5")]
    ClusterRunner(cluster.address, 1, pytest.fail).run(jobs, outcomes.__setitem__)
    killer.join()
    assert drstl_cli.load_result(tmp_path / "moved.h5").bound == outcomes[0].bound >= 0.45
    wait_for(lambda: is_gone(orphans[0]))


@pytest.mark.thorough
def test_losing_every_worker_is_told_and_losing_the_scheduler_fails_the_jobs(cluster, monkeypatch):
    """This one comes last, as it ends the cluster."""
    monkeypatch.setattr(tuning, "ROLL_CALL_SECONDS", 0.1)
    for worker in cluster.workers:
        worker.kill()
    warnings, outcomes = [], {}

    def warn(message):
        warnings.append(message)
        cluster.scheduler.kill()

    ClusterRunner(cluster.address, 1, warn).run([job(), job()], outcomes.__setitem__)
    assert len(warnings) == 1 and "has no workers" in warnings[0]
    assert [outcome.status for outcome in outcomes.values()] == ["failed", "failed"]


@pytest.mark.parametrize("listening", [False, True])
def test_a_scheduler_that_does_not_answer(listening, monkeypatch):
    monkeypatch.setattr(tuning, "CONNECT_SECONDS", 0.3)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        if listening:
            silent.listen()
        runner = ClusterRunner(f"tcp://127.0.0.1:{silent.getsockname()[1]}", 1, pytest.fail)
        started = time.monotonic()
        with pytest.raises(drstl_cli.InputError, match="no Dask scheduler answers"):
            runner.run([job()], pytest.fail)
    assert time.monotonic() - started < 4


def test_without_dask_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with socket.socket() as unused, pytest.raises(drstl_cli.InputError, match=r"drstl\[dask\]"):
        unused.bind(("127.0.0.1", 0))
        ClusterRunner(f"127.0.0.1:{unused.getsockname()[1]}", 1, pytest.fail)
