import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from magwls.errors import MagwlsError
from magwls.physics.apparatus import Pendulum
from magwls.simulation.backgrounds.record import NoiseRecord
from magwls.simulation.backgrounds.settings import NoiseSettings
from magwls.simulation.backgrounds.sources import NoiseSource, split_chronologically

TORQUE = {"signal": {"quantity": "torque", "unit": "N m"}}


def saved(folder, values, **settings):
    np.save(folder / "night.npy", values)
    return NoiseSettings(files=["night.npy"], folder=str(folder), recording=TORQUE, **settings)


@given(st.lists(st.integers(100, 1500), min_size=3, max_size=5))
def test_parts_are_chronological_disjoint_and_long_enough(lengths):
    numbered = np.split(np.arange(float(sum(lengths))), np.cumsum(lengths)[:-1])
    records = [NoiseRecord(values, "torque", 1.0, Pendulum()) for values in numbered]
    parts = split_chronologically(records, 100.0, [0.2, 0.2], "record")
    pieces = [record.values for part in parts for record in part]
    assert np.array_equal(np.concatenate(pieces), np.arange(sum(lengths)))
    assert all(parts) and min(map(len, pieces)) >= 100


def test_slices_stay_inside_their_part(tmp_path):
    source = NoiseSource(saved(tmp_path, np.arange(10_000.0), sample_rate_hz=1.0), 1000.0)
    for part, first, last in (("train", 0, 5999), ("validation", 6000, 7999), ("test", 8000, 9999)):
        slices = source.windows(part, [1000.0] * 200, np.random.default_rng(0))
        values = np.array([window.values for window in slices])
        assert first <= values.min() < first + 150 and last - 150 < values.max() <= last
    assert source.independent_windows("test") == 2


def test_a_short_recording_says_how_much_is_needed(tmp_path):
    source = NoiseSource(saved(tmp_path, np.ones(25_000)), 1000.0)
    with pytest.raises(MagwlsError, match=r"night\.npy: too short.*2500 s.*at least 3000 s"):
        source.independent_windows("train")


def test_fresh_windows_share_no_sample():
    source = NoiseSource(NoiseSettings(sample_rate_hz=1.0), 500.0)
    windows = source.windows("test", [500.0, 200.0] * 4, np.random.default_rng(0))
    assert [len(window.values) for window in windows] == [500, 200] * 4
    assert len(np.unique(np.concatenate([window.values for window in windows]))) == 2800


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_scaling_reaches_the_asked_density_even_from_tiny_samples(tmp_path, dtype):
    white = (1e-19 * np.random.default_rng(0).standard_normal(400_000)).astype(dtype)
    source = NoiseSource(saved(tmp_path, white, sample_rate_hz=2.0, scale_to_asd=3e-13), 1000.0)
    # White noise of variance σ² at 2 Hz has a one-sided density of σ. A median lies a little low.
    assert source.parts["test"][0].values.std() == pytest.approx(3.3e-13, rel=0.12, abs=0)
