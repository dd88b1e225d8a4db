"""BLAS's thread count, which is one setting for the whole process."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
_holders: list[bool] = []  # for each, whether it wants one thread
_original: list[Any] = []  # what the first of them found


@cache
def _blas() -> Any:
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Keep BLAS from competing with `n_jobs`, and its rounding from depending on it."""
    with keeping_blas(is_single=True):
        yield


@contextmanager
def keeping_blas(*, is_single: bool = False) -> Iterator[None]:
    """The last thread out restores what the first one in found.

    Users' code runs inside this too: scikit-learn sets the count and puts it back, which leaves
    it at 1 if that happens while another thread has it so.
    """
    with _lock:
        if is_single and not any(_holders):
            _original.append(_blas().limit(limits=1))
        elif not _holders:
            _original.append(_blas().limit())
        del _original[1:]
        _holders.append(is_single)
    try:
        yield
    finally:
        with _lock:
            _holders.remove(is_single)
            if not _holders or (is_single and not any(_holders)):
                _original[0].restore_original_limits()
            if not _holders:
                _original.clear()
