import pytest

from experiments import radiometer


def test_a_radiometer_torque_is_measured_from_arrays_and_from_files(tmp_path):
    recordings = radiometer.record(seed=1)
    result = radiometer.from_arrays(recordings)
    found = result.parameters["radiometer"]
    assert list(result.parameters) == ["radiometer"]
    assert found.sigma < 0.01 * radiometer.TORQUE_PER_KELVIN
    assert abs(found.value - radiometer.TORQUE_PER_KELVIN) < 3 * found.sigma
    assert found.sigma_systematic == pytest.approx(0.01 * found.value, rel=1e-3, abs=0)

    again = radiometer.from_files(recordings, tmp_path, "compare=[]").parameters["radiometer"]
    assert again.value == pytest.approx(found.value, rel=0, abs=0.01 * found.sigma)
    assert "radiometer" in (tmp_path / "report.html").read_text(encoding="utf-8")
