"""Running independent tasks, with one answer at any number of workers."""

import functools
import importlib.util
import sys
import threading
import uuid
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

Task = TypeVar("Task")
Answer = TypeVar("Answer")

_QUIET_SECONDS = 2.0
# Beyond so many, the threads of a small bootstrap would mostly wait for the GIL.
_DEFAULT_THREADS = 4


@functools.cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


class _Hold:
    """The limit is the whole process's, so the last thread to leave lifts it."""

    lock = threading.Lock()
    holders = 0
    limiter: Any = None


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Hold BLAS to one thread, since its rounding depends on the thread count."""
    with _Hold.lock:
        if not _Hold.holders:
            _Hold.limiter = _thread_pools().limit(limits=1, user_api="blas")
        _Hold.holders += 1
    try:
        yield
    finally:
        with _Hold.lock:
            _Hold.holders -= 1
            if not _Hold.holders:
                _Hold.limiter.restore_original_limits()


class Cancelled(Exception):
    """Ends a worker's task, whose answer nobody waits for any longer."""


# The run that each thread works for, and the last few runs that were given up.
_task = threading.local()
_cancelled: deque[str] = deque(maxlen=100)


def stop_if_cancelled() -> None:
    """Long loops call this, since Ctrl-C reaches only the main thread."""
    if getattr(_task, "run", None) in _cancelled:
        raise Cancelled


def _call(function: Any, task: Any, run: str) -> Any:
    # On a cluster of one thread joblib runs tasks here, and leaves a future unresolved.
    if not callable(function):
        function = function.result()
    with single_threaded_blas():  # Another process does not inherit the limit.
        _task.run = run
        try:
            return function(task)
        finally:
            _task.run = None


def _configured_jobs() -> int | None:
    """Return the number of workers that joblib's own settings ask for, if they do."""
    if "joblib" not in sys.modules:  # Then nobody has configured it.
        return None
    from joblib.parallel import get_active_backend

    backend, n_jobs = get_active_backend()
    if n_jobs or backend.default_n_jobs != 1:
        return int(n_jobs or backend.default_n_jobs)
    return 1 if backend.nesting_level else None  # Within a worker, the cores are taken.


def _shared(function: Any) -> Any:
    """On a Dask cluster, send a function with its data once and not with each task.

    Data that are scattered die with their worker, but a task's result is made again.
    """
    from joblib.parallel import get_active_backend

    client = getattr(get_active_backend()[0], "client", None)
    if client is None:
        return function
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        return client.submit(lambda: function, pure=False)


@dataclass(frozen=True)
class Runner:
    """How to run a loop. The default is serial and silent, as inner loops are."""

    n_jobs: int | None = 1
    progress: bool | None = False

    def threaded_by_default(self) -> "Runner":
        """Use a few threads, unless the user has said how many."""
        if self.n_jobs or _configured_jobs():
            return self
        from joblib import cpu_count  # Which knows of a container's limit.

        return replace(self, n_jobs=min(cpu_count(), _DEFAULT_THREADS))

    def map(
        self,
        function: Callable[[Task], Answer],
        tasks: Iterable[Task],
        total: int,
        label: str,
        at_once: int | None = None,
    ) -> Iterator[Answer]:
        """Yield ``function(task)`` for each task, in order.

        A worker takes ``at_once`` tasks at a time, or as many as joblib sees fit.
        """
        n_jobs = self.n_jobs or _configured_jobs() or 1
        if n_jobs == 1:
            return self.track(map(function, tasks), total, label)
        from joblib import Parallel, delayed, wrap_non_picklable_objects  # Slow.
        from joblib.parallel import get_active_backend

        # The core releases the GIL, so threads share the data at no cost.
        backend = get_active_backend(prefer="threads")[0]
        shared = _shared(function)
        if not backend.supports_return_generator:
            # multiprocessing is that old, and cannot pickle a closure either.
            shared = wrap_non_picklable_objects(shared)
        parallel = Parallel(
            n_jobs,
            prefer="threads",
            batch_size=at_once or "auto",
            return_as="generator" if backend.supports_return_generator else "list",
        )
        run = uuid.uuid4().hex

        def answers() -> Iterator[Answer]:
            try:
                yield from parallel(delayed(_call)(shared, task, run) for task in tasks)
            except BaseException:
                _cancelled.append(run)
                raise

        return self.track(answers(), total, label)

    def batches(self, tasks: Sequence[Task], most: int = 50) -> list[Sequence[Task]]:
        """Join short tasks that can share their set-up, if nobody waits for each."""
        alone = (
            self.n_jobs or _configured_jobs() or 1
        ) == 1 and not self._shows_progress()
        size = max(most, 1) if alone else 1
        return [tasks[start : start + size] for start in range(0, len(tasks), size)]

    def _shows_progress(self) -> bool:
        watched = "ipykernel" in sys.modules or (sys.stderr and sys.stderr.isatty())
        return bool(watched if self.progress is None else self.progress)

    def track(
        self, steps: Iterable[Answer], total: int | None, label: str
    ) -> Iterator[Answer]:
        """Yield the steps, under a progress bar if they turn out to be slow."""
        if not self._shows_progress():
            yield from steps
            return
        import tqdm

        bar = tqdm.tqdm
        if importlib.util.find_spec("ipywidgets"):  # Without it, tqdm.auto warns.
            bar = importlib.import_module("tqdm.auto").tqdm
        delay = 0.0 if self.progress else _QUIET_SECONDS
        yield from bar(steps, total=total, desc=label, delay=delay, leave=False)


SERIAL = Runner()
