"""Thread control. The matrices here are small, so BLAS's own threads only fight with other environments' processes."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

T = TypeVar("T")

_lock = threading.Lock()
_users = 0
_saved: list[int] = []


@cache
def _blas_libraries() -> list[Any]:
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


@contextmanager
def single_threaded() -> Iterator[None]:
    """Hold BLAS to one thread, and give the user's setting back when the last such block ends."""
    global _users, _saved
    with _lock:
        if not _users:
            _saved = [library.get_num_threads() for library in _blas_libraries()]
            for library in _blas_libraries():
                library.set_num_threads(1)
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                for library, count in zip(_blas_libraries(), _saved, strict=True):
                    library.set_num_threads(count)


def cores() -> int:
    """How many cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_all(task: Callable[[T], None], items: Sequence[T], threads: int) -> None:
    """Call `task` on every item, on up to `threads` threads. NumPy releases the interpreter while it works."""
    if threads == 1 or len(items) == 1:
        for item in items:
            task(item)
    else:
        list(_pool(threads, os.getpid()).map(task, items))


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """One pool for each process, because a forked child inherits a pool without its threads."""
    return ThreadPoolExecutor(threads, thread_name_prefix="dtgym")
