"""From samples to rows, against the closed-form response of a driven, ringing pendulum."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from magwls import Campaign, MagwlsError, Pendulum, RecordedDrive, Run, SineDrive, stock_coils
from magwls.inference.rows import prepare
from magwls.physics.apparatus import PAPER_CUBE
from magwls.preprocessing.row_filter import RowFilter
from tests.physics.helpers import table_of

# Configuration II's reference coefficients, at 0.6 A and 5 mHz.
OMEGA = 2 * np.pi * 5e-3
FIRST = 0.6 * (5.967767551e-4 * -3e-8 + -2.784133013e-4 * 9e-8)
SECOND = 0.36 * 2.556466884e-6 * 9e-5 / 2
TRUTH = np.array([0.0, -3e-8, 9e-8, 9e-5])
STRENGTHS = table_of(stock_coils("II"), PAPER_CUBE).values @ TRUTH


def exact_angle(time, pendulum):
    natural = 2 * np.pi * pendulum.resonance_hz
    decay = natural / (2 * pendulum.quality_factor)

    def response(omega):
        spring = pendulum.inertia * (natural**2 - omega**2 + 2j * omega * decay)
        return np.exp(1j * omega * time) / spring

    ringing = 2e-3 * np.exp(-decay * time) * np.cos(np.sqrt(natural**2 - decay**2) * time + 1)
    return (
        FIRST * response(OMEGA).imag + SECOND * (response(0) - response(2 * OMEGA)).real + ringing
    )


def stream_of(time, pendulum=None, signal=None, **run):
    pendulum = pendulum or Pendulum()
    run = {"coils": stock_coils("II"), "drive": SineDrive(0.6, 5e-3), "time": time} | run
    run = Run(signal=exact_angle(time, pendulum) if signal is None else signal, **run)
    return prepare(Campaign(runs=[run], pendulum=pendulum)).streams[0]


def mismatch(stream):
    return np.abs(stream.torque - stream.waveforms @ STRENGTHS)[stream.valid].max() / SECOND


@given(
    rate_hz=st.sampled_from([1.0, 2.5, 10.0, 37.2529]),
    resonance_hz=st.floats(5e-4, 0.08),
    quality_factor=st.floats(0.8, 1e5),
)
def test_data_and_templates_agree_for_any_rate_and_pendulum(rate_hz, resonance_hz, quality_factor):
    time = np.arange(round(1000 * rate_hz)) / rate_hz
    assert mismatch(stream_of(time, Pendulum(3e-4, resonance_hz, quality_factor))) < 1e-6


def test_a_torque_record_and_a_recorded_drive_agree_with_the_same_template():
    time = np.arange(10_000) / 10
    torque = FIRST * np.sin(OMEGA * time) + SECOND * (1 - np.cos(2 * OMEGA * time))
    assert mismatch(stream_of(time, signal=torque, quantity="torque")) < 1e-8
    recorded = stream_of(time, drive=RecordedDrive(0.6 * np.sin(OMEGA * time)))
    assert mismatch(recorded) < 1e-8
    assert recorded.period_s == pytest.approx(200, rel=0.005)


def test_jitter_and_short_gaps_cost_no_row():
    rng = np.random.default_rng(0)
    time = np.arange(10_000) / 10 + np.r_[0, rng.uniform(-0.03, 0.03, 9999)]
    stream = stream_of(np.delete(time, [500, 501, 502, 7000]))
    assert stream.valid.all() and mismatch(stream) < 1e-6


def test_missing_samples_are_counted_and_long_gaps_masked():
    time = np.delete(np.arange(10_000) / 10, np.s_[3000:3600])
    angle = exact_angle(time, Pendulum())
    angle[[100, 8000]] = np.nan, -np.inf
    stream = stream_of(time, signal=angle)
    assert stream.missing_samples == 602
    assert np.all(np.abs(stream.time[~stream.valid] - 330) < 51) and (~stream.valid).sum() >= 9
    assert mismatch(stream) < 1e-6


def test_trimming_keeps_the_drive_s_phase_and_excluded_samples_are_ignored():
    time = np.arange(10_000) / 10
    angle = exact_angle(time, Pendulum()) + np.where((time < 77) | (abs(time - 500) < 20), 1, 0)
    stream = stream_of(time, signal=angle, trim=(77.0, 950.0), exclude=[(480.0, 520.0)])
    assert mismatch(stream) < 1e-6 and stream.missing_samples == 0


def test_the_epoch_does_not_matter():
    time = np.arange(10_000) / 10
    late = stream_of(time + 1.7e9, signal=exact_angle(time, Pendulum()))
    np.testing.assert_allclose(late.torque, stream_of(time).torque, rtol=0, atol=1e-8 * SECOND)


def test_the_stated_readout_covariance_is_that_of_filtered_white_noise():
    row_filter = RowFilter(Pendulum(), "angle", 0.5, 20)
    rows = row_filter.data(np.random.default_rng(0).standard_normal(1_000_000))  # 1 rad/√Hz
    measured = [np.mean(rows[lag:] * rows[: len(rows) - lag]) for lag in range(4)]
    stated = row_filter.readout_autocovariance()
    np.testing.assert_allclose(measured, stated[:4], rtol=0, atol=0.025 * stated[0])


def test_unusable_runs_are_named():
    time = np.arange(10_000) / 10
    with pytest.raises(MagwlsError, match=r"run 1 \(a\.csv\): too few usable samples"):
        stream_of(time, signal=np.full(10_000, np.nan), name="a.csv")
    with pytest.raises(MagwlsError, match="Nyquist"):
        stream_of(time, drive=SineDrive(0.6, 3.0))
    with pytest.raises(MagwlsError, match="nearly all gap"):
        stream_of(np.r_[time, 1.7e9])
    run = Run(signal=time, time=time, coils=stock_coils("I"), drive=SineDrive(0.6, 5e-3))
    with pytest.raises(MagwlsError, match="lists 3 values for 2 coils"):
        replace(run, drive=SineDrive(0.6, 5e-3, (0.0, 1.0, 2.0)))
