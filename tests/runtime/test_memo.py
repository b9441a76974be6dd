import numpy as np

from magwls._runtime.memo import ArrayMemo


def test_the_array_that_was_used_longest_ago_makes_room():
    memo = ArrayMemo(most_bytes=200_000)
    for key in "aba":
        memo.put(key, np.full(10_000, ord(key)))
    assert memo.get("a")[0] == ord("a")
    memo.put("c", np.zeros(10_000))
    assert [memo.get(key) is not None for key in "abc"] == [True, False, True]
    memo.put("too large", np.zeros(100_000))
    assert memo.get("too large") is None
