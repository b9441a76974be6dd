"""Inputs beyond the stated limits are refused before anything is built from them."""

import gzip
import time
import zipfile

import numpy as np
import openpyxl
import pytest

import magwls
from magwls import MagwlsError
from magwls.recordings import limits
from magwls.recordings.document import campaign_text

COIL = {"center": [0, 0, 0.06], "radius": 0.03, "turns": 240}


@pytest.fixture(autouse=True)
def promptly():
    start = time.process_time()
    yield
    assert time.process_time() - start < 10


@pytest.mark.parametrize(
    ("runs", "message"),
    [
        ([{"file": "absent.csv"}] * 257, "line 2: too large: 257 runs, and the limit is 256"),
        ([{"file": "absent.csv", "coils": [COIL] * 33}], "line 4.*33 coils, and the limit is 32"),
    ],
)
def test_runs_and_coils_in_a_file(tmp_path, runs, message):
    pendulum = {"inertia": 3e-4, "resonance_hz": 2e-3, "quality_factor": 1e5}
    document = {"format": 1, "runs": runs, "pendulum": pendulum}
    (tmp_path / "campaign.yaml").write_text(campaign_text(document))
    with pytest.raises(MagwlsError, match=message):
        magwls.load_campaign(tmp_path / "campaign.yaml")


def test_runs_and_coils_in_python():
    record = {"signal": [1, 2], "sample_rate_hz": 1, "drive": magwls.SineDrive(0.6, 5e-3)}
    run = magwls.Run(coils=[magwls.Coil(**COIL)] * 32, **record)
    with pytest.raises(MagwlsError, match="500 coils"):
        magwls.Run(coils=[magwls.Coil(**COIL)] * 500, **record)
    with pytest.raises(MagwlsError, match="5,000 runs"):
        magwls.Campaign(runs=[run] * 5000, pendulum=magwls.Pendulum())


def test_one_far_time_stamp():
    times = np.r_[np.arange(100_000) / 10, 9e6]
    with pytest.raises(MagwlsError, match=r"nearly all gap.*after sample 100000"):
        magwls.FreeRun(signal=np.sin(times), time=times)
    assert magwls.FreeRun(signal=np.sin(times), time=times, trim=(0, 1e4)).selected.sum() == 100_000


def test_files_of_a_pattern(load, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "FILES", 3)
    for number in range(9):
        (tmp_path / f"{number}.csv").touch()
    with pytest.raises(MagwlsError, match="4 or more files fit this pattern"):
        load(file="*.csv")


@pytest.mark.parametrize(
    "cells", [b"<c><v>1</v></c>" * 1_000_000, b'<c r="ZZZ1"><v>1</v></c>'], ids=len
)
def test_a_sheet_with_one_huge_row(load, tmp_path, cells):
    openpyxl.Workbook().save(tmp_path / "empty.xlsx")
    row = b"<sheetData><row>" + cells + b"</row></sheetData>"
    with (
        zipfile.ZipFile(tmp_path / "empty.xlsx") as empty,
        zipfile.ZipFile(tmp_path / "run.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book,
    ):
        for name in empty.namelist():
            content = empty.read(name).replace(b"<sheetData />", b"<sheetData></sheetData>")
            book.writestr(name, content.replace(b"<sheetData></sheetData>", row))
    with pytest.raises(MagwlsError, match=r"too large.*the limit is 2,048"):
        load(file="run.xlsx")


def test_a_wide_text_table(load):
    with pytest.raises(MagwlsError, match="3,000 columns"):
        load((",".join(["1"] * 3000) + "\n") * 3, time=0, column=1)


def test_a_compressed_file_of_endless_lines(load):
    with pytest.raises(MagwlsError, match="once decompressed"):
        load(gzip.compress(b"\n" * 2**20) * 2000)
