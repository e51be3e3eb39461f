"""Running independent tasks on threads or on a Dask cluster, with results in task order."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Self, TypeVar

from hetopt.errors import InputError
from hetopt.support.types import Foreign
from hetopt.support.validation import whole

T = TypeVar("T")
R = TypeVar("R")


class Pool:
    """`workers` threads (by default one for each core), or the workers of a Dask `client`."""

    def __init__(
        self, workers: int | None = None, client: Foreign = None, most: int = 1024
    ) -> None:
        self.remote = client is not None
        self._threads = None
        self._submit: Callable[..., Foreign] | None = None
        count = min(_cores() if workers is None else whole("workers", workers, 1, 1024), most)
        if self.remote:
            if not hasattr(client, "nthreads"):
                raise InputError("client must be a distributed.Client")
            count = max(sum(client.nthreads().values()), 2)
            self._submit = partial(client.submit, pure=False)
        elif count > 1:
            self._threads = ThreadPoolExecutor(count)
            self._submit = self._threads.submit
        self._ahead = 4 * count

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._threads:
            self._threads.shutdown(cancel_futures=True)

    def map(self, function: Callable[[T], R], tasks: Iterable[T]) -> Iterator[R]:
        """Only a few tasks run ahead of the reader, so memory does not grow with their number."""
        if self._submit is None:
            yield from map(function, tasks)
            return
        running: deque[Foreign] = deque()
        for task in tasks:
            running.append(self._submit(function, task))
            if len(running) >= self._ahead:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
