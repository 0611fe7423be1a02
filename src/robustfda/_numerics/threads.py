"""Keep BLAS to one thread where a second only waits."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from threading import Lock
from typing import Any

from threadpoolctl import ThreadpoolController

_SMALL = 200_000
_lock = Lock()
_holders: list[Any] = []


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def one_thread_if_small(n_values: int) -> Iterator[None]:
    """Run a block on one BLAS thread if its data are small.

    NumPy and SciPy each bring a pool of threads that spin after a call. Many short calls that alternate
    between the two run ten times slower than on one thread.
    """
    if n_values > _SMALL:
        yield
        return
    with _lock:  # the limit is process-wide, so the first block to enter sets it and the last to leave lifts it
        _holders.append(_holders[0] if _holders else _controller().limit(limits=1))
    try:
        yield
    finally:
        with _lock:
            limit = _holders.pop()
            if not _holders:
                limit.restore_original_limits()
