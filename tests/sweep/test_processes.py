"""Real processes, really killed. Whatever happens, the table must come out the same, byte for byte."""

import contextlib
import json
import os
import resource
import shutil
import signal
import socket
import subprocess
import sys
import time

import psutil
import pytest

from opptable.execute.executors import LocalWorkers
from opptable.execute.worker import Call, Failure

CONFIG = {"m": {"start": 0.3, "stop": 1.1, "count": 45}, "d": [1, 8]}
COMMAND = [sys.executable, "-m", "opptable"]


def wait_until(condition):
    deadline = time.monotonic() + 240
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    folder = tmp_path_factory.mktemp("expected")
    (folder / "config.yaml").write_text(json.dumps(CONFIG))
    subprocess.run([*COMMAND, "sweep", "config.yaml", "--jobs", "1"], cwd=folder, check=True, capture_output=True)
    return (folder / "lut.h5").read_bytes()


@pytest.fixture
def start(tmp_path):
    """Starts a process in its own group, in a folder that holds the config."""
    (tmp_path / "config.yaml").write_text(json.dumps(CONFIG))
    started = []

    def run(*command, **options):
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
        started.append(subprocess.Popen(command, cwd=tmp_path, start_new_session=True, **options))
        return started[-1]

    yield run
    for process in started:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.communicate()


def sweep_under_way(start, tmp_path, *options):
    """A sweep that has stored some points, and has most still to do."""
    process = start(
        *COMMAND, "sweep", "config.yaml", *options, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    )
    cache = tmp_path / "lut.h5.cache"
    wait_until(lambda: process.poll() is not None or (cache.exists() and cache.stat().st_size > 16384))
    assert process.poll() is None
    return process


def workers_of(process):
    return [child for child in psutil.Process(process.pid).children() if "popen_loky" in " ".join(child.cmdline())]


@pytest.mark.parametrize("how", ["ctrl-c", "kill"])
def test_an_interrupted_sweep_keeps_the_old_table_and_continues(start, tmp_path, made, expected, how):
    old = shutil.copy(made("plain"), tmp_path / "lut.h5").read_bytes()
    process = sweep_under_way(start, tmp_path, "--jobs", "2")
    workers = workers_of(process)
    if how == "kill":
        process.kill()
    else:
        os.killpg(process.pid, signal.SIGINT)
    errors = process.communicate(timeout=120)[1]
    assert process.returncode == (-9 if how == "kill" else 130) and "Traceback" not in errors
    wait_until(lambda: not any(worker.is_running() and worker.status() != "zombie" for worker in workers))
    assert len(workers) == 2 and (tmp_path / "lut.h5").read_bytes() == old
    again = start(*COMMAND, "sweep", "config.yaml", "--jobs", "2", "--json")
    assert json.loads(again.communicate()[0])["reused"] > 0
    assert (tmp_path / "lut.h5").read_bytes() == expected


def test_a_dead_worker_and_a_second_sweep_change_nothing(start, tmp_path, expected, cli):
    process = sweep_under_way(start, tmp_path, "--jobs", "2")
    workers_of(process)[0].kill()
    second = cli("sweep", tmp_path / "config.yaml", "-o", tmp_path / "lut.h5")
    assert second.exit_code == 2 and "another sweep" in second.stderr
    assert "Traceback" not in process.communicate()[1] and process.returncode == 0
    assert (tmp_path / "lut.h5").read_bytes() == expected


def test_a_call_that_always_kills_its_worker_fails_alone():
    with contextlib.closing(LocalWorkers(2)) as executor:
        calls = [(n, Call("os:_exit" if n == 2 else "math:factorial", (n,))) for n in range(6)]
        results = dict(executor.run(calls))
    assert isinstance(results.pop(2), Failure) and results == {0: 1, 1: 1, 3: 6, 4: 24, 5: 120}


def test_a_full_disk_loses_nothing(start, tmp_path, made, expected):
    """A limit on file sizes fails writes as a full disk does: first those of the journal, then those of the table."""
    old = shutil.copy(made("plain"), tmp_path / "lut.h5").read_bytes()

    def sweep(most_bytes):
        limit = (most_bytes, resource.RLIM_INFINITY)
        process = start(
            *COMMAND, "sweep", "config.yaml", preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, limit)
        )
        return process.communicate()[1], process.returncode

    for culprit in ("lut.h5.cache: cannot write", "lut.h5: cannot write"):
        errors, status = sweep(25000)
        assert status == 1 and culprit in errors and "Traceback" not in errors
        assert (tmp_path / "lut.h5").read_bytes() == old and not (tmp_path / "lut.h5.partial").exists()
        assert sweep(resource.RLIM_INFINITY)[1] == 0 and (tmp_path / "lut.h5").read_bytes() == expected
        (tmp_path / "lut.h5").write_bytes(old)


def test_relaxations_do_not_depend_on_the_workers(start, tmp_path, made):
    process = start(*COMMAND, "sweep", made("paper").with_name("config.yaml"), "--jobs", "2")
    assert "mosek" not in "".join(process.communicate()).lower()
    assert (tmp_path / "lut.h5").read_bytes() == made("paper").read_bytes()


def test_dask_with_a_worker_killed_midway(start, tmp_path, expected):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address, dask = f"tcp://127.0.0.1:{port}", [sys.executable, "-m", "dask"]
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with (tmp_path / "dask.log").open("w") as log:
        start(*dask, "scheduler", "--port", str(port), *local, stdout=log, stderr=log)
        workers = [
            start(*dask, "worker", address, "--nthreads", "1", "--no-nanny", *local, stdout=log, stderr=log)
            for _ in "ab"
        ]
    wait_until(lambda: (tmp_path / "dask.log").read_text().count("Registered to") == 2)
    process = sweep_under_way(start, tmp_path, "--scheduler", address)
    workers[0].kill()
    assert "Traceback" not in process.communicate()[1] and process.returncode == 0
    assert (tmp_path / "lut.h5").read_bytes() == expected
    assert "all 90 rows hold" in start(*COMMAND, "verify", "lut.h5", "--scheduler", address).communicate()[0]


def test_a_bad_scheduler_address_is_a_wrong_call(cli, made):
    result = cli("verify", made("plain"), "--scheduler", "nonsense://127.0.0.1:1")
    assert result.exit_code == 2 and "dask scheduler" in result.stderr
