"""Recordings made by other laboratories, read as they were saved."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from magwls.recordings.recording import load_recording


@pytest.mark.parametrize(
    ("file", "rows"),
    [
        ("20171010_cavendish_trial.txt", 32_491),
        ("20171024_driven_osc_2_decay.txt", 17_318),
        ("20171024_cavendish_decay_ccw_1.txt", 32_768),
        ("20171025_cavendish_new_wire_free_decay.txt", 14_148),
        ("20171024_cavendish_driven_osc_2.txt", 32_121),
    ],
)
def test_torsion_balance(measured_data, file, rows):
    folder = measured_data / "cavendish-msu"
    entry = {"file": file, "time": {"column": 0}, "signal": {"column": 1, "unit": "mrad"}}
    run, warnings = load_recording(entry, folder)
    assert_array_equal([run.time, run.signal], (np.loadtxt(folder / file) * [1, 1e-3]).T)
    assert (len(run.signal), warnings) == (rows, [])


@pytest.mark.parametrize("file", ["2012-061.npy", "2012-062.npy"])
def test_seismometer(measured_data, file):
    folder = measured_data / "seafloor-tilt"
    entry = {
        "file": file,
        "sample_rate_hz": 5,
        "signal": {"quantity": "torque", "calibration": 0.5},
    }
    run, _ = load_recording(entry, folder)
    assert_array_equal(run.signal, np.load(folder / file) / 2)
    assert (run.quantity, run.time[-1]) == ("torque", 388_799 / 5)


def test_video_tracking_in_pixels(measured_data):
    path = measured_data / "cavendish-video" / "first-ten-minutes.csv"
    signal = {"column": "X", "quantity": "angle", "unit": "px", "calibration": 2e-5}
    entry = {"file": path.name, "time": {"column": "Time_Sec"}, "signal": signal}
    run, warnings = load_recording(entry, path.parent)
    expected = np.loadtxt(path, delimiter=",", skiprows=1, usecols=(1, 2)) * [1, 2e-5]
    assert_array_equal([run.time, run.signal], expected.T)
    assert (len(run.signal), warnings) == (6000, [])
