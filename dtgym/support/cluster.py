"""A Dask cluster as a plain executor."""

from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager

from dtgym.support import extras
from dtgym.support.errors import DtgymError


@contextmanager
def cluster_executor(scheduler: str) -> Iterator[Executor]:
    """Dask runs a task again elsewhere if its worker is lost."""
    distributed = extras.require("distributed", "cluster", "--scheduler")
    try:
        client = distributed.Client(scheduler, timeout=10)
    except (OSError, ValueError) as error:
        raise DtgymError(f"cannot reach a Dask scheduler at {scheduler}: {error}") from None
    with client:
        yield client.get_executor(pure=False)
