"""Sparing a short command the garbage collector's walks through JAX's and SciPy's modules."""

import atexit
import gc
from collections.abc import Iterator
from contextlib import contextmanager

_YOUNG = 20_000  # new containers between two collections; Python waits for 700
_RARELY = 1000  # collections of the middle generation, between two full ones


@contextmanager
def few_full_collections() -> Iterator[None]:
    """Young garbage is still collected. What is still alive when Python ends is left to the
    system, which takes it back at once."""
    before = gc.get_threshold()
    gc.set_threshold(_YOUNG, before[1], _RARELY)
    atexit.unregister(gc.freeze)
    atexit.register(gc.freeze)
    try:
        yield
    finally:
        gc.set_threshold(*before)
