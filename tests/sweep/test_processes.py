"""Real processes, really killed. Whatever happens, the table must come out the same, byte for byte."""

import contextlib
import json
import os
import re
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

resource = pytest.importorskip("resource", reason="these tests use POSIX signals and limits")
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


DASK = [sys.executable, "-m", "dask"]
LOCAL = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
WITHOUT_OPPTABLE = [sys.executable, "-c", "import sys, dask.cli; sys.modules['opptable'] = None; dask.cli.run_cli()"]


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return str(probe.getsockname()[1])


@pytest.mark.parametrize("lacking", ["scheduler", "worker"])
def test_dask_names_the_machine_without_opptable_and_says_when_it_waits(start, made, lacking):
    address, quiet = f"tcp://127.0.0.1:{(port := free_port())}", {"stderr": subprocess.DEVNULL}
    start(*(WITHOUT_OPPTABLE if lacking == "scheduler" else DASK), "scheduler", "--port", port, *LOCAL, **quiet)
    process = start(*COMMAND, "verify", made("half-two"), "--scheduler", address)
    if lacking == "worker":
        assert any("has no workers" in line for line in process.stderr)
        start(*WITHOUT_OPPTABLE, "worker", address, "--nthreads", "1", "--no-nanny", *LOCAL, **quiet)
    assert re.search(f"The Dask {lacking}.* cannot load opptable", process.communicate(timeout=60)[1])
    assert process.returncode == 2


NO_LOCKS = """
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>
int fcntl64(int file, int command, void *argument) {
    char link[64], path[4096] = "";
    sprintf(link, "/proc/self/fd/%d", file);
    if ((command == 6 || command == 7) && readlink(link, path, 4095) > 0 && strstr(path, "/network/"))
        return errno = FAULT, -1;
    return ((int (*)(int, int, void *))dlsym(RTLD_NEXT, "fcntl64"))(file, command, argument);
}
int fcntl(int file, int command, void *argument) { return fcntl64(file, command, argument); }
"""


@pytest.mark.skipif(sys.platform != "linux" or not shutil.which("cc"), reason="it needs Linux and cc")
@pytest.mark.parametrize("fault", ["ENOLCK", "ENOSYS"])
def test_a_file_system_without_locks_is_named_and_the_cache_can_move(start, tmp_path, fault):
    (tmp_path / "one.yaml").write_text("{m: 0, d: 1}")
    build = ["cc", "-shared", "-fPIC", f"-DFAULT={fault}", "-xc", "-", "-o", tmp_path / "locks.so"]
    subprocess.run(build, input=NO_LOCKS, text=True, check=True)
    command = ["env", f"LD_PRELOAD={tmp_path}/locks.so", *COMMAND, "sweep", "one.yaml", "-o", "network/lut.h5"]
    assert re.search("has no locks.*--cache", start(*command).communicate()[1])
    assert "Wrote 1 rows" in start(*command, "--cache", "local").communicate()[0]
    assert len(list((tmp_path / "local").iterdir())) == 1


def test_dask_with_a_worker_killed_midway(start, tmp_path, expected):
    address = f"tcp://127.0.0.1:{(port := free_port())}"
    with (tmp_path / "dask.log").open("w") as log:
        start(*DASK, "scheduler", "--port", port, *LOCAL, stdout=log, stderr=log)
        workers = [
            start(*DASK, "worker", address, "--nthreads", "1", "--no-nanny", *LOCAL, stdout=log, stderr=log)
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
