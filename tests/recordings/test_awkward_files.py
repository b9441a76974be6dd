"""One run, saved in awkward ways. Each gives the control's samples, or names its fault."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import CubicSpline

import magwls
from magwls import MagwlsError
from magwls.analysis.ringdown import fit_ringdown
from magwls.notices import code_of
from magwls.recordings.recording import load_recording

AWKWARD = Path(__file__).parent / "fixtures" / "awkward"
# The cause that is named, and the change to the campaign that its message advises.
REFUSED = {
    "clock_hhmmss": ("clock without colons", 'column: t, format: "%H%M%S"'),
    "joined_logs_column_dropped": ("line 402.*a column was dropped", None),
    "summer_time_spring": ("line 422.*summer time", "column: t, zone: Europe/Rome"),
    "time_label_wrong": ("1000 s apart.*time.unit", "column: t, unit: ms"),
}
MASKED = {"angle_overload": 4, "clipped_readout": 159, "current_sentinel": 4}
READ = sorted({path.parent.name for path in AWKWARD.glob("*/campaign.yaml")} - REFUSED.keys())


def assert_like_control(run):
    control = magwls.load_campaign(AWKWARD / "control" / "campaign.yaml").runs[0]
    used = np.isfinite(run.signal) & (run.time <= control.time[-1])
    assert run.time[-1] > 795
    assert used.sum() > 600
    difference = run.signal[used] - CubicSpline(control.time, control.signal)(run.time[used])
    turn = 2 * np.pi * 1.85e-3 * run.time[used]  # some cases have no free swing
    free = np.c_[np.ones_like(turn), np.cos(turn), np.sin(turn)]
    difference -= free @ np.linalg.lstsq(free, difference)[0]
    assert np.ptp(difference) < 5e-4 * np.ptp(control.signal)
    if isinstance(run.drive, magwls.RecordedDrive):
        known = np.isfinite(run.drive.currents[:, 0])
        assert known.mean() > 0.99
        expected = control.drive.currents(run.time[known], 1)
        assert_allclose(run.drive.currents[known], expected, rtol=0, atol=1e-5)


@pytest.mark.parametrize("case", READ)
def test_case_gives_the_control(case):
    campaign = magwls.load_campaign(AWKWARD / case / "campaign.yaml")
    assert_like_control(campaign.runs[0])
    masked = [warning for warning in campaign.warnings if code_of(warning) == "readings_masked"]
    assert [f": {MASKED.get(case)} readings" in text for text in masked] == [True] * (
        case in MASKED
    )


@pytest.mark.parametrize("case", REFUSED)
def test_case_is_named_and_the_advice_mends_it(case, tmp_path):
    cause, advised = REFUSED[case]
    path = Path(shutil.copytree(AWKWARD / case, tmp_path / case)) / "campaign.yaml"
    with pytest.raises(MagwlsError, match=cause):
        magwls.load_campaign(path)
    if advised:
        path.write_text(path.read_text().replace("column: t", advised))
        assert_like_control(magwls.load_campaign(path).runs[0])


@pytest.mark.parametrize(
    ("case", "old", "new"),
    [
        ("current_label_mA", "[current]", "[current], scale: 1e-3"),
        ("current_label_mA", "[current]", "[current], unit: mA"),
        ("hdf5_packed", "unit: urad", "unit: urad, calibration: 0.01"),
        ("hdf5_packed", "unit: urad", "quantity: angle, calibration: 1e-8"),
        ("hdf5_packed", "unit: urad", "unit: mrad, calibration: 1e-3, unpack: true"),
        ("hdf5_packed", ", unit: urad", ""),
        ("units_row", ", unit: urad", ""),
        ("time_label_ms", "column: t", "column: t, unit: ms"),
        ("tdms_xunit", "orientation_deg: 0", "sample_rate_hz: 0.8"),
    ],
)
def test_a_conversion_is_made_once(case, old, new, tmp_path):
    path = Path(shutil.copytree(AWKWARD / case, tmp_path / case)) / "campaign.yaml"
    path.write_text(path.read_text().replace(old, new))
    assert_like_control(magwls.load_campaign(path).runs[0])


@pytest.mark.parametrize(
    ("case", "old", "new", "message"),
    [
        ("current_label_mA", "[current]", "[current], scale: -1", "give unit: mA"),
        ("hdf5_packed", "unit: urad", "unit: urad, calibration: 1.02", "set unpack"),
    ],
)
def test_a_factor_that_may_or_may_not_convert_is_refused(case, old, new, message, tmp_path):
    path = Path(shutil.copytree(AWKWARD / case, tmp_path / case)) / "campaign.yaml"
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(MagwlsError, match=message):
        magwls.load_campaign(path)


@pytest.mark.parametrize(
    ("case", "cause"),
    [("ringdown_driven_then_free", "still driven"), ("ringdown_one_swing", "spans 1.3 periods")],
)
def test_ringdown_that_is_not_one_free_decay(case, cause):
    entry = {"file": "decay.csv", "time": {"column": 0}, "signal": {"unit": "urad"}}
    with pytest.raises(MagwlsError, match=cause):
        fit_ringdown(load_recording(entry, AWKWARD / case)[0])
