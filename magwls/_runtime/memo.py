"""A store of the arrays that were used last, within a bound on their bytes."""

import threading
from collections import OrderedDict
from collections.abc import Hashable

import numpy as np

ENTRY_BYTES = 1000  # about what a key and an array's header take


class ArrayMemo:
    """Threads may share it."""

    def __init__(self, most_bytes: int) -> None:
        self._most_bytes, self._bytes = most_bytes, 0
        self._arrays = OrderedDict[Hashable, np.ndarray]()
        self._lock = threading.Lock()

    def get(self, key: Hashable) -> np.ndarray | None:
        with self._lock:
            array = self._arrays.get(key)
            if array is not None:
                self._arrays.move_to_end(key)
            return array

    def put(self, key: Hashable, array: np.ndarray) -> None:
        """The array becomes read-only. It must not be a view of a larger one."""
        array.flags.writeable = False
        with self._lock:
            if self._arrays.setdefault(key, array) is array:
                self._bytes += ENTRY_BYTES + array.nbytes
            while self._bytes > self._most_bytes:
                self._bytes -= ENTRY_BYTES + self._arrays.popitem(last=False)[1].nbytes

    def clear(self) -> None:
        with self._lock:
            self._arrays.clear()
            self._bytes = 0
