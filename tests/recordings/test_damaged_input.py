"""Inputs on which the fuzzer in experiments/ caught the parsers out."""

import time

import pytest

from magwls import MagwlsError


def test_a_part_of_the_time_is_not_also_data(load):
    with pytest.raises(MagwlsError, match="column 1 is given as the time and as data"):
        load(
            "2021 06 08 00 00 7\n2021 06 08 00 01 8\n", time={"columns": [0, 1, 2, 3, 4]}, column=1
        )


def test_a_very_long_number_is_refused_promptly(load):
    start = time.process_time()
    with pytest.raises(MagwlsError, match="line 3"):
        load(f"t,angle\n0,1\n1,{'1' * 50_000}x\n2,3\n3,4\n")
    assert time.process_time() - start < 3
