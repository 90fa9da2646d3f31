"""Coding blocks on a real Dask cluster on the loopback interface, and losing parts of it."""

import json
import os
import socket
import subprocess
import sys
import time
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

import pytest

import vlcar
from tests.foreign.trees import command, environment, noise
from vlcar import cluster

FILES = {f"{n:02}": noise(50_000, n).hex().encode() for n in range(24)}


@contextmanager
def dask(*words):
    words = [sys.executable, "-m", "dask", *words, "--host", "127.0.0.1", "--no-dashboard"]
    words += ["--dashboard-address", "127.0.0.1:0"]  # it would still answer health checks there
    with subprocess.Popen(words, env=environment(), stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@contextmanager
def new_cluster(folder):
    """Start a scheduler and two worker processes."""
    from distributed import Client

    scheduler_file = folder / "scheduler.json"
    file = ["--scheduler-file", scheduler_file]
    worker = ["worker", *file, "--nthreads=1", "--no-nanny", "--local-directory", folder]
    with ExitStack() as stack:
        scheduler = stack.enter_context(dask("scheduler", "--port=0", *file))
        workers = [stack.enter_context(dask(*worker)) for _ in range(2)]
        wait_until(lambda: scheduler_file.exists() and scheduler_file.read_text().endswith("}"))
        address = json.loads(scheduler_file.read_text())["address"]
        client = stack.enter_context(Client(address, set_as_default=False))
        client.wait_for_workers(2, timeout=60)
        yield address, client, scheduler, workers


@pytest.fixture(scope="module")
def with_workers(entry_point, tmp_path_factory):
    """Returns a function that gives a cluster in which at least so many workers are alive.

    The tests below end its parts one after another, so in their order one cluster serves them all.
    """
    parts = None

    def get(number):
        nonlocal parts
        if parts:
            _, client, scheduler, workers = parts
            alive = sum(worker.poll() is None for worker in workers)
            if client.status == "running" and scheduler.poll() is None and alive >= number:
                return parts
        stack.close()
        parts = stack.enter_context(new_cluster(tmp_path_factory.mktemp("dask")))
        return parts

    with ExitStack() as stack:
        yield get


@pytest.fixture
def running(with_workers):
    return with_workers(2)


def end(*processes):
    for process in processes:
        process.kill()
        process.wait()


def write(path, **options):
    with vlcar.open(path, "w", codec="bwt", reproducible=True, **options) as archive:
        for name, data in FILES.items():
            archive.write(name, data)
    return path.read_bytes()


class WatchedExecutor(Executor):
    """Calls `event` once the eighth block is handed over, and counts the blocks in flight."""

    def __init__(self, executor, event):
        self.executor = executor
        self.event = event
        self.futures = []
        self.max_in_flight = 0

    def submit(self, *call):
        self.futures.append(self.executor.submit(*call))
        self.max_in_flight = max(
            self.max_in_flight, sum(not future.done() for future in self.futures)
        )
        if len(self.futures) == 8:
            self.event()
        return self.futures[-1]


def test_the_command_writes_the_same_bytes(running, tree, tmp_path):
    (tmp_path / "large").write_bytes(noise(20 << 20))
    words = [tree, tmp_path / "large", "-q", "--time", "2026-03-01"]
    command("create", tmp_path / "here.vlcar", *words)
    done = command("create", tmp_path / "there.vlcar", *words, "--scheduler", running[0])
    assert done.stderr == b""
    assert (tmp_path / "there.vlcar").read_bytes() == (tmp_path / "here.vlcar").read_bytes()


def test_workers_read_members_by_url(running, http, tmp_path):
    import dask.bag

    write(tmp_path / "a.vlcar")
    lines = dask.bag.read_text(f"vlcar://0*::{http.url}/a.vlcar")
    found = running[1].compute(lines.map(lambda line: (line, os.getpid()))).result()
    assert [line.encode() for line, _ in found] == list(FILES.values())[:10]
    assert os.getpid() not in {process for _, process in found}


def test_dasks_own_executor(running, tmp_path):
    executor = running[1].get_executor(pure=False)
    assert write(tmp_path / "there", executor=executor, threads=2) == write(tmp_path / "here")


def test_another_version_or_none_is_refused(running, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(vlcar.Error, match=r"not 0\.0$"):
        patch.setattr(vlcar, "__version__", "0.0")
        cluster.connect(running[0]).__enter__()
    monkeypatch.setattr(cluster, "_VERSION", "not_installed:__version__")
    with pytest.raises(vlcar.Error, match="must be installed"):
        cluster.connect(running[0]).__enter__()


def test_a_worker_killed_midway(running, tmp_path):
    address, client, _, workers = running

    def kill():
        wait_until(lambda: all(client.processing().values()) or watched.futures[-1].done())
        workers[0].kill()

    with cluster.connect(address) as (executor, capacity):
        watched = WatchedExecutor(executor, kill)
        there = write(tmp_path / "there.vlcar", executor=watched, threads=capacity)
    assert (capacity, workers[0].wait(60)) == (2, -9)
    assert 2 <= watched.max_in_flight <= capacity + 1
    assert there == write(tmp_path / "here.vlcar")
    wait_until(
        lambda: not client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks))
    )


def test_losing_every_worker(with_workers, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "_WORKER_TIMEOUT", 0.2)
    monkeypatch.setattr(cluster, "_POLL_INTERVAL", 0.1)
    address, _, _, workers = with_workers(1)
    with cluster.connect(address) as (executor, capacity):
        watched = WatchedExecutor(executor, lambda: end(*workers))
        with pytest.raises(vlcar.Error, match="has no workers"):
            write(tmp_path / "a.vlcar", executor=watched, threads=capacity)
    assert os.listdir(tmp_path) == []


def test_losing_the_scheduler(with_workers, monkeypatch):
    monkeypatch.setattr(cluster, "_WORKER_TIMEOUT", 600)
    address, client, scheduler, workers = with_workers(0)
    end(*workers)
    wait_until(lambda: not client.nthreads())
    client.close()
    with ThreadPoolExecutor(1) as later, pytest.raises(vlcar.Error, match="scheduler"):
        later.submit(lambda: (time.sleep(0.5), scheduler.kill()))
        cluster.connect(address).__enter__()


def test_addresses_that_lead_nowhere(monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_TIMEOUT", 0.2)
    with socket.socket() as not_listening:
        not_listening.bind(("127.0.0.1", 0))
        host_and_port = f"127.0.0.1:{not_listening.getsockname()[1]}"
        for address, message in (
            (host_and_port, "no Dask scheduler"),
            (f"what://{host_and_port}", "address"),
        ):
            with pytest.raises(vlcar.Error, match=message):
                cluster.connect(address).__enter__()
