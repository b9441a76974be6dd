"""The awkward files that lie beside the project: each gives the control's χ, or names its fault."""

import shutil
from functools import cache
from pathlib import Path

import pytest

import magwls
from magwls.first_look.look import look_at

FOLDER = Path(__file__).resolve().parents[3] / "shared" / "awkward-files"
pytestmark = pytest.mark.skipif(
    not FOLDER.is_dir(), reason="the awkward files are not at ../shared/awkward-files"
)
READ = """
    control_current current_code_7999 current_frozen current_prefix_changes current_unit_column
    current_unit_unlisted current_unsigned excel_duration gps_time_label hdf5_epoch hour_24
    inspect_fraction_column inspect_increment inspect_toa5 tdms_stamps_utc
"""
# The cause that is named, and the change that its message advises.
REFUSED = {
    "burst_stamps": ("bursts of 4", "campaign.yaml", "column: t", "column: t, bursts: spread"),
    "clock_stepped": ("jumps by 20 s, 399 s after", "campaign.yaml", "mn: t", "mn: uptime"),
    "first_row_cut": ("line 1.*cut short", "run.csv", "9,578.1742\n", ""),
    "long_table_interleaved": (
        "several sensors.*'angle', 'coil'",
        "campaign.yaml",
        "orientation_deg: 0",
        "select: {sensor: angle}",
    ),
}


@cache
def chi_of(folder):
    campaign = magwls.load_campaign(folder / "campaign.yaml")
    return magwls.estimate(campaign, method="ols").parameters["chi"].value


def assert_true_chi(folder):
    assert chi_of(folder) == pytest.approx(9.09e-5, rel=1e-3, abs=0)


@pytest.mark.parametrize("case", ["control", *READ.split()])
def test_case_gives_the_true_chi(case):
    assert_true_chi(FOLDER / case)


@pytest.mark.parametrize("case", REFUSED)
def test_case_is_named_and_the_advice_mends_it(case, tmp_path):
    cause, name, old, new = REFUSED[case]
    with pytest.raises(magwls.MagwlsError, match=cause):
        magwls.load_campaign(FOLDER / case / "campaign.yaml")
    for path in (FOLDER / case).iterdir():
        shutil.copyfile(path, tmp_path / path.name)
    (tmp_path / name).write_text((tmp_path / name).read_text().replace(old, new, 1))
    assert_true_chi(tmp_path)


@pytest.mark.parametrize(
    ("case", "signal", "unit", "step"),
    [
        ("inspect_fraction_column", "Reading", "Volt DC", 0.5),
        ("inspect_increment", "CH1", "Volt", 1.25),
        ("inspect_toa5", "angle", "urad", 1),
    ],
)
def test_a_first_look_finds_the_names_and_the_rate(case, signal, unit, step):
    contents = look_at(FOLDER / case / "run.csv").contents
    found = contents.signal
    assert (found.name, found.unit, found.step, contents.warnings) == (signal, unit, step, [])
    assert not found.time_is_assumed
