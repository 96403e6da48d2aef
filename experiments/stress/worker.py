"""A process that runs one step at a time, and is killed if a step takes too long.

It is a plain subprocess. So it can be started from a Dask worker, a notebook or a script without a `__main__`
guard, and its libraries load with one thread each.
"""

import faulthandler
import gc
import os
import pickle
import queue
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any, NamedTuple

from myocore.errors import InputError, MyotwinError

THREAD_LIMITS = (
    "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS", "NUMBA_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS", "NUMEXPR_NUM_THREADS", "LOKY_MAX_CPU_COUNT",
)  # fmt: skip
#: A worker on a cluster outlives a study that was killed by this long.
IDLE_S = 300.0
#: A worker whose parent is gone ends itself this long after a step's time is up, even inside compiled code.
GRACE_S = 30.0

#: True inside a worker process.
serving = threading.Event()

_START = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"


class Run(NamedTuple):
    """Which study a job belongs to. Without the study's `folder`, a worker has only the files it is sent."""

    name: str
    timeout_s: float
    folder: str | None
    versions: dict[str, str]


class Hung(Exception):
    """The step took too long."""


class Crashed(Exception):
    """The process ended in the middle of a step."""


class Worker:
    def __init__(self, run: Run) -> None:
        self._run = run
        self._process: subprocess.Popen[bytes] | None = None
        self._folder = tempfile.TemporaryDirectory(prefix="myotwin-", ignore_cleanup_errors=True)
        self._data: Any = None
        self._dismissed = False

    def call(self, step: str, data: Any, *arguments: Any, timed: bool = False) -> Any:
        """Run a function of `steps`. Its first argument, `data`, is not sent again if it was the last.

        A crash gets a second try, since the process may have been killed from outside.
        """
        with suppress(Crashed):
            return self._call(step, data, arguments, timed)
        return self._call(step, data, arguments, timed)

    def dismiss(self) -> None:
        """End the process and whatever it is doing, from any thread."""
        self._dismissed = True
        if process := self._process:
            _kill(process)

    def close(self) -> None:
        self._stop()
        self._folder.cleanup()

    def _call(self, step: str, data: Any, arguments: tuple[Any, ...], timed: bool) -> Any:
        if self._process is None or self._process.poll() is not None:
            self._start()
        is_new, self._data = data is not self._data, data
        timeout_s = self._run.timeout_s if timed else None
        return self._exchange((step, [data] * is_new, arguments, timeout_s), timeout_s)

    def _start(self) -> None:
        self._stop()
        if not self._dismissed:
            self._process = subprocess.Popen(
                [sys.executable, "-c", _START, *(str(Path(place).absolute()) for place in sys.path)],
                cwd=self._run.folder or self._folder.name,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env={**os.environ, **dict.fromkeys(THREAD_LIMITS, "1"), "PYTHONHASHSEED": "0"},
                # Ctrl-C is for the study, which then ends its workers.
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
        if self._dismissed:
            raise MyotwinError("The study was stopped.")
        folder = None if self._run.folder else self._folder.name
        try:
            self._exchange(("prepare", [], (folder,), None), None)
        except Crashed as crash:
            raise MyotwinError(f"A worker process could not start: it {crash}. See its output.") from None

    def _exchange(self, request: Any, timeout_s: float | None) -> Any:
        process, expired = self._process, threading.Event()
        assert process and process.stdin and process.stdout  # noqa: PT018

        def expire() -> None:
            expired.set()
            _kill(process)

        timer = threading.Timer(timeout_s or 0.0, expire)
        timer.daemon = True
        if timeout_s:
            timer.start()
        try:
            _send(request, process.stdin)
            error, value = pickle.load(process.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            with suppress(subprocess.TimeoutExpired):
                process.wait(1.0)
            self._stop()
            if expired.is_set():
                raise Hung from None
            raise Crashed(f"ended with status {process.returncode}") from None
        finally:
            timer.cancel()
        if error:
            raise error(value)
        return value

    def _stop(self) -> None:
        process, self._process, self._data = self._process, None, None
        if process:
            _kill(process)
            with suppress(OSError), process:  # which closes the pipes, and waits
                pass


_lock = threading.Lock()
_idle: dict[str, list[Worker]] = {}
_busy: dict[str, set[Worker]] = {}
_ended: set[str] = set()


@contextmanager
def borrowed_worker(run: Run) -> Iterator[Worker]:
    """Workers last as long as their study, and never serve another: they keep the code that they imported."""
    with _lock:
        if run.name in _ended:
            raise MyotwinError("The study was stopped.")
        idle = _idle.setdefault(run.name, [])
        worker = idle.pop() if idle else Worker(run)
        _busy.setdefault(run.name, set()).add(worker)
    try:
        yield worker
    finally:
        with _lock:
            _busy[run.name].discard(worker)
            if run.name in _ended:
                worker.close()
            else:
                idle.append(worker)


def end_workers(name: str) -> None:
    with _lock:
        _ended.add(name)
        for worker in _busy.get(name, ()):
            worker.dismiss()
        for worker in _idle.pop(name, []):
            worker.close()


def serve() -> None:
    """The worker's own side. What an estimator prints goes to standard error."""
    serving.set()
    incoming, outgoing = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    nowhere = os.open(os.devnull, os.O_RDWR)
    os.dup2(nowhere, 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    gc.disable()  # the libraries' millions of objects are no garbage, and need never be searched
    from experiments.stress import steps

    gc.freeze()
    gc.enable()
    requests: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(incoming, requests), daemon=True).start()
    data = None
    with suppress(queue.Empty, BrokenPipeError):
        while True:
            step, new_data, arguments, timeout_s = requests.get(timeout=IDLE_S)
            data = new_data[0] if new_data else data
            if timeout_s:
                faulthandler.dump_traceback_later(timeout_s + GRACE_S, exit=True, file=nowhere)
            try:
                reply: Any = None, getattr(steps, step)(data, *arguments)
            except MyotwinError as error:
                reply = InputError if isinstance(error, InputError) else MyotwinError, str(error)
            faulthandler.cancel_dump_traceback_later()
            _send(reply, outgoing)
    os._exit(0)


def _listen(incoming: IO[bytes], requests: queue.SimpleQueue[Any]) -> None:
    """The pipe closes when the parent dies, however that happens."""
    with suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            requests.put(pickle.load(incoming))
    if sys.platform != "win32":
        os.killpg(os.getpid(), signal.SIGKILL)
    os._exit(0)


def _send(message: Any, pipe: IO[bytes]) -> None:
    pickle.dump(message, pipe, protocol=5)
    pipe.flush()


def _kill(process: subprocess.Popen[bytes]) -> None:
    """With any processes that the estimator started."""
    if process.returncode is None:
        with suppress(OSError):
            if sys.platform != "win32":
                os.killpg(process.pid, signal.SIGKILL)
            process.kill()
