"""A unit on a Python array is used, or refused by name."""

from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_allclose

import magwls
from magwls import MagwlsError

VALUES = np.array([1.0, 2.0, 3.0])


class Quantity:
    """Has what pint's has: `magnitude`, `units`, and `to`, which knows units that we do not."""

    def __init__(self, magnitude, units):
        self.magnitude, self.units = magnitude, units

    def to(self, unit):
        factor = {("biot", "A"): 10, ("centimeter * dyne", "N*m"): Fraction(1, 10**7)}
        return Quantity(self.magnitude * float(factor[self.units, unit]), unit)


class UnitArray(np.ndarray):
    """Is an array that has `value`, `unit` and `to`, as astropy's is."""

    unit = "mA"
    value = property(np.asarray)

    def to(self, unit):
        raise ValueError(unit)


@pytest.mark.parametrize(
    ("currents", "factor"),
    [
        (Quantity(VALUES, "milliampere"), 1e-3),
        (Quantity(VALUES, "biot"), 10),
        (VALUES.view(UnitArray), 1e-3),
        ([Quantity(value, "microampere") for value in VALUES], 1e-6),
    ],
)
def test_currents_are_converted(currents, factor):
    assert_allclose(magwls.RecordedDrive(currents).currents[:, 0], factor * VALUES, atol=0)


def test_every_channel_of_a_run_is_converted():
    run = magwls.FreeRun(
        signal=Quantity(VALUES, "microradian"),
        time=Quantity(VALUES, "minute"),
        feedback=Quantity(VALUES, "centimeter * dyne"),
    )
    expected = [1e-6 * VALUES, 60 * (VALUES - 1), 1e-7 * VALUES]
    assert_allclose([run.signal, run.time, run.feedback], expected, atol=0)
    assert magwls.SineDrive(Quantity(600, "mA"), 5e-3).amplitude == pytest.approx(0.6)


def test_a_unit_of_another_kind_is_refused():
    with pytest.raises(MagwlsError, match="currents is in volt"):
        magwls.RecordedDrive(Quantity(VALUES, "volt"))
    for keys in ({"signal": Quantity(VALUES, "mGal")}, {"signal": VALUES, "unit": "mGal"}):
        run = magwls.Run(time=VALUES, regressors={"tide": VALUES}, **keys)
        assert magwls.Campaign(runs=[run]).runs[0].unit == "mGal"
        with pytest.raises(MagwlsError, match="run 1: the signal is in mGal"):
            magwls.Campaign(runs=[run], pendulum=magwls.Pendulum())


def test_a_unit_among_attributes_may_be_stale_and_is_refused():
    series = pytest.importorskip("pandas").Series(VALUES)
    series.attrs["units"] = "A"
    assert magwls.RecordedDrive(series).currents[:, 0].tolist() == [1, 2, 3]
    series.attrs["units"] = "mA"
    with pytest.raises(MagwlsError, match="in mA, but it must be in A"):
        magwls.RecordedDrive(series / 1000)
