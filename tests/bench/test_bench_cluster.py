"""A real scheduler and real workers, each in its own process, on loopback and without dashboards."""

import socket
import subprocess
import sys

import psutil
import pytest
from bench_helpers import bench, journal, results, start_bench, waiting_pid, write_suite

from probta.bench import cluster

NODE = """
import asyncio, sys

def stay_on_loopback(event, arguments):
    if event in ("socket.connect", "socket.bind") and isinstance(address := arguments[1], tuple):
        assert address[0] in ("127.0.0.1", "::1"), address

async def serve():
    sys.addaudithook(stay_on_loopback)
    from distributed import Scheduler, Worker

    local = dict(host="127.0.0.1", port=0, dashboard=False, dashboard_address="127.0.0.1:0")
    async with Worker(sys.argv[1], nthreads=1, **local) if sys.argv[1:] else Scheduler(**local) as node:
        print(node.address, flush=True)
        await node.finished()

asyncio.run(serve())
"""


@pytest.fixture
def start_node(tmp_path, monkeypatch):
    """Starts a scheduler, or a worker for the given one."""
    nodes = []
    monkeypatch.setenv("DASK_TEMPORARY_DIRECTORY", str(tmp_path))
    monkeypatch.setenv("DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED", "False")

    monkeypatch.setenv("MALLOC_TRIM_THRESHOLD_", "65536")  # As the nanny of `dask worker` does.

    def start(*scheduler):
        nodes.append(subprocess.Popen([sys.executable, "-c", NODE, *scheduler], stdout=subprocess.PIPE, text=True))
        address = nodes[-1].stdout.readline().strip()
        assert address.startswith("tcp://127.0.0.1:")
        return nodes[-1], address

    yield start
    (tmp_path / "go").touch()
    for node in nodes:
        node.kill()
        node.stdout.close()
        node.wait()


def test_a_sweep_survives_a_killed_worker_and_a_lost_scheduler(tmp_path, start_node):
    arguments, out = write_suite(tmp_path, first="solve", second="wait", third="solve"), tmp_path / "out"
    scheduler, address = start_node()
    workers = [start_node(address)[0] for _ in range(2)]
    arguments += ["--scheduler", address, "--jobs=1", "--timeout=100"]
    with start_bench(*arguments) as sweep:
        try:
            run = psutil.Process(waiting_pid(tmp_path))
            assert "MALLOC_TRIM_THRESHOLD_" not in run.environ()
            # From here on the workers have none of the client's files.
            for file in [*tmp_path.glob("*.pgcl"), tmp_path / "obedient.py"]:
                file.unlink()
            [busy] = [worker for worker in workers if worker.pid in [parent.pid for parent in run.parents()]]
            busy.kill()
            assert waiting_pid(tmp_path) != run.pid
            (tmp_path / "go").touch()
            _, errors = sweep.communicate(timeout=120)
        finally:
            sweep.kill()
    assert sweep.returncode == 0, errors
    assert [(row["task"], row["verdict"]) for row in results(out)] == [
        (n, "safe") for n in ("first", "second", "third")
    ]
    assert len(journal(out)) == 3

    (tmp_path / "go").unlink()
    write_suite(tmp_path, first="solve", second="wait", third="solve", fourth="wait")
    with start_bench(*arguments) as sweep:
        try:
            waiting_pid(tmp_path)
            scheduler.kill()
            _, errors = sweep.communicate(timeout=120)
        finally:
            sweep.kill()
    assert sweep.returncode == 3, errors
    assert "the connection to the scheduler was lost" in errors
    assert "Traceback" not in errors
    assert len(journal(out)) == len(results(out)) == 3


def test_a_scheduler_that_is_not_there_is_named(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        assert bench("paper", "--scheduler", address, "--out", tmp_path / "out") == 2
    assert f"cannot reach a Dask scheduler at {address}" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
