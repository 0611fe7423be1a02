"""Inner loops compiled by numba. Import these modules inside functions, so that numba loads at first use."""

from collections.abc import Callable
from typing import Any

from numba import njit


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile with a disk cache and without the GIL. Sums may be reordered, which lets them vectorise."""
    return njit(cache=True, nogil=True, error_model="numpy", fastmath={"reassoc", "contract", "nsz"})(function)
