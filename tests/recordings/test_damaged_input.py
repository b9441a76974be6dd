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


def test_a_file_of_nothing_but_headers(load):
    header = "t\tangle\tI\ns\trad\tA0001-"
    content = f'Log 202ERR-01-15 12:00:00\n{header}01-01 00:00:001-15 12:00:00\n{header}\t"-5"\t0\n'
    with pytest.raises(MagwlsError, match="no rows of numbers follow the header"):
        load(content, time=0, column=1)
