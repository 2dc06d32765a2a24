"""Running independent tasks, with one answer at any number of workers."""

import functools
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any, TypeVar

from joblib import Parallel, delayed
from threadpoolctl import ThreadpoolController

Task = TypeVar("Task")
Answer = TypeVar("Answer")

_QUIET_SECONDS = 2.0


@functools.cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def single_threaded_blas() -> AbstractContextManager[Any]:
    """Hold BLAS to one thread, since its rounding depends on the thread count."""
    limiter: AbstractContextManager[Any] = _thread_pools().limit(
        limits=1, user_api="blas"
    )
    return limiter


@dataclass(frozen=True)
class Runner:
    """How to run a loop. The default is serial and silent, as inner loops are."""

    n_jobs: int | None = 1
    progress: bool | None = False

    def map(
        self,
        function: Callable[[Task], Answer],
        tasks: Iterable[Task],
        total: int,
        label: str,
    ) -> Iterator[Answer]:
        """Yield ``function(task)`` for each task, in order."""
        if self.n_jobs == 1:
            return self.track(map(function, tasks), total, label)
        # The kernels release the GIL, so threads share the data at no cost.
        parallel = Parallel(self.n_jobs, prefer="threads", return_as="generator")
        answers = parallel(delayed(function)(task) for task in tasks)
        return self.track(answers, total, label)

    def track(
        self, steps: Iterable[Answer], total: int | None, label: str
    ) -> Iterator[Answer]:
        """Yield the steps, under a progress bar if they turn out to be slow."""
        watched = "ipykernel" in sys.modules or (sys.stderr and sys.stderr.isatty())
        if not (watched if self.progress is None else self.progress):
            yield from steps
            return
        from tqdm.auto import tqdm

        delay = 0.0 if self.progress else _QUIET_SECONDS
        yield from tqdm(steps, total=total, desc=label, delay=delay, leave=False)


SERIAL = Runner()
