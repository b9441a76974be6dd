"""Every tolerance as unknowns at a fit's point, whether or not the campaign states it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from magwls.calibration.grains import UNEVEN_MOMENT, grain_unknowns
from magwls.calibration.information import Information, LinearFit
from magwls.calibration.point import Point
from magwls.calibration.unknowns import Unknowns, stated_values, tolerance_unknowns
from magwls.physics.tolerances import TOLERANCES, Error, Uncertainty


@dataclass(frozen=True, eq=False)
class Doubts:
    """`fitted` are the unknowns of the calibration, if there is one."""

    point: Point
    uncertainty: Uncertainty
    fitted: Unknowns | None

    @cached_property
    def stated(self) -> Unknowns:
        """Those with a stated σ."""
        if self.fitted is not None and self.fitted.stated.any():
            return self.fitted.where(self.fitted.stated)
        stated = self._tolerances.where(self._tolerances.sigmas > 0)
        return stated + self._grains if self.uncertainty.uneven_moment else stated

    @cached_property
    def propagated(self) -> Unknowns:
        """Those with a stated σ that are not fitted."""
        fitted = () if self.fitted is None else self.fitted.names
        return self.stated.where([name not in fitted for name in self.stated.names])

    def of_key(self, key: str) -> Unknowns:
        """The errors of one tolerance, each with a σ of 1 in its unit."""
        every = self._grains if key == UNEVEN_MOMENT else self._tolerances
        return every.where(every.having(key)).with_sigmas(1.0)

    def plausible(self, key: str) -> float:
        """The largest σ of that tolerance that is worth trying."""
        tolerance = TOLERANCES[key]
        if not tolerance.plausible_is_a_share:
            return tolerance.plausible
        return tolerance.plausible * min(v for name, v in self._values.items() if name.key == key)

    def marginal(self, fit: LinearFit) -> LinearFit:
        """`fit` with every stated σ as a prior, and able to answer for any tolerance."""
        information = Information(self.point, fit.information.whitenings, of_geometry=True)
        start = np.append(fit.start, np.zeros(len(self.propagated)))
        return LinearFit(information, fit.unknowns + self.propagated, start)

    @cached_property
    def _values(self) -> dict[Error, float]:
        return stated_values(self.point.models)

    @cached_property
    def _tolerances(self) -> Unknowns:
        return tolerance_unknowns(self.point.models, self.uncertainty)

    @cached_property
    def _grains(self) -> Unknowns:
        return grain_unknowns(self.point, self.uncertainty.uneven_moment)
