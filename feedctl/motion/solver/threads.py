"""One thread for the linear algebra, so that the same problem always gives the same digits."""

import functools
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import scipy.linalg  # noqa: F401  (its BLAS must be loaded before it can be limited)
from threadpoolctl import ThreadpoolController

_libraries = functools.cache(ThreadpoolController)
_in_use = threading.RLock()  # the limit holds for the whole process


@contextmanager
def one_thread() -> Iterator[None]:
    """Threads change the order of sums. A last digit can then tip a rounding, and change a table."""
    with _in_use, _libraries().limit(limits=1, user_api="blas"):
        yield
