"""Three ways to run calls, behind one interface. Results come back in any order."""

import contextlib
import itertools
import multiprocessing
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent import futures
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

from opptable.errors import InputError, OpptableError
from opptable.execute.worker import Call, Failure, code_version, perform, start_worker

if TYPE_CHECKING:
    import loky

Tag = TypeVar("Tag")
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_IDLE_SECONDS = 5
_DIED = Failure("its worker died each time (out of memory?)")


class Executor(Protocol):
    def run(self, calls: Iterable[tuple[Tag, Call]]) -> Iterator[tuple[Tag, Any]]:
        """Each call's tag with its result or a Failure. Only a few calls are taken from `calls` ahead of time."""

    def close(self) -> None: ...


class InProcess:
    def run(self, calls: Iterable[tuple[Tag, Call]]) -> Iterator[tuple[Tag, Any]]:
        for tag, call in calls:
            yield tag, perform(call, code_version())

    def close(self) -> None:
        """There is nothing to release."""


def _completed(
    pool: futures.Executor,
    calls: Iterator[tuple[Tag, Call]],
    window: int,
    running: dict[futures.Future, tuple[Tag, Call]],
    idle: Callable[[], None] = lambda: None,
) -> Iterator[tuple[Tag, futures.Future]]:
    """Keeps `window` calls under way. A call stays in `running` until the caller has dealt with its future.

    `idle` is called whenever none has finished for a while.
    """
    while True:
        for tag, call in itertools.islice(calls, window - len(running)):
            placeholder: futures.Future = futures.Future()
            running[placeholder] = tag, call
            running[pool.submit(perform, call, code_version())] = tag, call
            del running[placeholder]
        if not running:
            return
        if not (done := futures.wait(running, _IDLE_SECONDS, futures.FIRST_COMPLETED).done):
            idle()
        for future in done:
            yield running[future][0], future
            del running[future]


class LocalWorkers:
    """A dead worker takes the pool with it. The calls that were under way are then tried again, one by one."""

    def __init__(self, jobs: int) -> None:
        self._jobs, self._lifeline = jobs, multiprocessing.Pipe(duplex=False)
        self._pool: loky.ProcessPoolExecutor | None = None

    def _attempt(self, calls: Iterator[tuple[Tag, Call]], lost: list[tuple[Tag, Call]]) -> Iterator[tuple[Tag, Any]]:
        import loky

        self._pool = self._pool or loky.ProcessPoolExecutor(
            self._jobs, initializer=start_worker, initargs=(self._lifeline[0],), env=_ONE_THREAD
        )
        running: dict[futures.Future, tuple[Tag, Call]] = {}
        try:
            for tag, future in _completed(self._pool, calls, 2 * self._jobs, running):
                yield tag, future.result()
        except futures.BrokenExecutor:
            lost += running.values()
            self.close()

    def run(self, calls: Iterable[tuple[Tag, Call]]) -> Iterator[tuple[Tag, Any]]:
        waiting = iter(calls)
        while True:
            suspects: list[tuple[Tag, Call]] = []
            yield from self._attempt(waiting, suspects)
            if not suspects:
                return
            for suspect in suspects:
                guilty: list[tuple[Tag, Call]] = []
                yield from self._attempt(iter([suspect]), guilty)
                yield from ((tag, _DIED) for tag, _ in guilty)

    def close(self) -> None:
        if self._pool:
            self._pool.shutdown(kill_workers=True)
            self._pool = None


class DaskCluster:
    """The scheduler itself moves the calls of a dead worker to the others."""

    _WINDOW = 1024

    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError("--scheduler needs Dask. Install it with: pip install 'dask[distributed]'") from None
        self._killed = distributed.KilledWorker
        try:
            self._client = distributed.Client(address, timeout=15, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"No Dask scheduler answers at {address} ({error}). Start one with 'dask scheduler', "
                "or check the address."
            ) from None
        self._address, self._had_workers = address, True

    def _check(self) -> None:
        """Dask waits in silence for workers that are not there, and for those that cannot read a call."""

        def fault() -> str:  # a local function travels as code, so it runs without opptable
            import importlib

            try:
                importlib.import_module("opptable.execute.worker")
            except ImportError as error:
                return str(error)
            return ""

        workers = self._client.run(fault, on_error="ignore")
        machines = {"scheduler": self._client.run_on_scheduler(fault)} | {f"worker {at}": workers[at] for at in workers}
        for machine, reason in machines.items():
            if reason:
                raise InputError(f"The Dask {machine} cannot load opptable ({reason}). Install this version there.")
        if self._had_workers and not workers:
            advice = f"Waiting; start some with: dask worker {self._address} --nthreads 1"
            print(f"note: the Dask scheduler has no workers. {advice}", file=sys.stderr, flush=True)
        self._had_workers = bool(workers)

    def run(self, calls: Iterable[tuple[Tag, Call]]) -> Iterator[tuple[Tag, Any]]:
        try:
            self._check()
            while not self._had_workers:  # a worker without opptable would break on its first call, unseen
                time.sleep(0.5)
                self._check()
            pool = self._client.get_executor(pure=False)
            for tag, future in _completed(pool, iter(calls), self._WINDOW, {}, self._check):
                yield tag, _DIED if isinstance(future.exception(), self._killed) else future.result()
        except OpptableError:
            raise
        except ImportError as error:
            raise InputError(f"A Dask worker cannot run opptable ({error}). Install it on every worker.") from None
        except Exception as error:  # Dask reports a lost scheduler in many ways
            raise OpptableError(
                f"The Dask cluster failed ({type(error).__name__}). Run the same command again once it is back."
            ) from None

    def close(self) -> None:
        self._client.close()


@contextlib.contextmanager
def executor_for(jobs: int | None, scheduler: str | None, calls: int) -> Iterator[Executor]:
    """All cores by default, but no more workers than `calls`."""
    if jobs is not None and jobs < 1:
        raise InputError(f"jobs is {jobs}. Use 1 or more.")
    if jobs is None and calls > 1:
        import loky  # only here, so that a run in one process starts sooner

        jobs = loky.cpu_count()
    workers = min(jobs or 1, calls)
    executor: Executor = DaskCluster(scheduler) if scheduler else LocalWorkers(workers) if workers > 1 else InProcess()
    with contextlib.closing(executor):
        yield executor
