"""What the full model leaves of one run's rows, as a function of everything that it depends on.

With u the swing that the readout shows and m the run's mean angle from rest, in the readout's own
scale g, the couplings are polynomials in θ = g (m + u). The rows obey

    recorded torque + κ m + corrections to the pendulum = scale × N(t, θ, θ̇) + noise.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.special import comb

from magwls.calibration.bodies import PARAMETER, HungBody
from magwls.calibration.readout import Response, response_of
from magwls.campaign import Run
from magwls.physics.coupling_tables import WIDEST_SWING, angles_for
from magwls.physics.design import coefficients_of
from magwls.physics.drive import SineDrive
from magwls.physics.pendulum import stiffness
from magwls.physics.setup import Instrument, Setup
from magwls.physics.terms import EDDY_TERMS, Coefficients, coil_terms
from magwls.physics.tolerances import Error, errors_of
from magwls.preprocessing.grid import Grid, grid_of
from magwls.preprocessing.model_rows import ModelRows, Motion
from magwls.preprocessing.segments import signal_basis
from magwls.preprocessing.streams import Stream
from magwls.preprocessing.swing import Swing, swing_of

MEAN_ANGLE, RINGING, GRAINS = "mean_angle", "ringing", "grains"  # keys of a run's own inputs
WITNESS = "witness"
GRAIN_POWERS = 2  # of the angle, in the torque on grains
RINGING_STEP = 1e-5  # rad, for a central difference


@dataclass(frozen=True, eq=False)
class RunModel:
    """Its methods take `changes`: how far each of `inputs` lies from what is stated, in SI."""

    run: Run
    number: int  # counted from 1
    setup: Setup
    stream: Stream
    parameters: tuple[str, ...]

    @cached_property
    def coefficients(self) -> Coefficients:
        return coefficients_of(self.setup, self.parameters)

    @property
    def design(self) -> np.ndarray:
        """A of the paper's ideal cube in the stated apparatus, of shape (rows, parameters)."""
        return self.stream.waveforms @ self.coefficients.values

    @property
    def design_rates(self) -> np.ndarray:
        """Its time derivative."""
        return self.stream.waveform_rates @ self.coefficients.values

    @cached_property
    def bodies(self) -> list[HungBody]:
        return [HungBody(body, self.setup.reference) for body in self.setup.bodies]

    @cached_property
    def recorded_swing(self) -> Swing | None:
        """None if the run is held."""
        if self.setup.motion == "held":
            return None
        return swing_of(self.run, self._grid, self.stream.row_filter)

    @cached_property
    def widest_swing(self) -> float:
        return float(np.abs(self.recorded_swing.angle).max()) if self.recorded_swing else 0.0

    @property
    def swing(self) -> Swing | None:
        """None too if it is too wide to follow, which the checks then report."""
        return self.recorded_swing if self.widest_swing <= WIDEST_SWING else None

    @cached_property
    def inputs(self) -> dict[Error, int]:
        """Each with its place in `changes`."""
        names = [e for body in self.bodies for e in (*body.properties, *body.geometry_errors)]
        names += [*self._regressors, *self._instrument, *self._motion, *self.grain_inputs]
        names += self.witness_inputs
        return {name: place for place, name in enumerate(dict.fromkeys(names))}

    @cached_property
    def grain_inputs(self) -> list[Error]:
        """The torque on the grains for one ampere in a coil: at rest, then per rad of swing."""
        powers = range(GRAIN_POWERS if self.swing else 1)
        coils = range(0 if self.setup.blank else len(self.setup.coils))
        return [Error(GRAINS, f"run {self.number}, {k}, {coil}") for k in powers for coil in coils]

    @cached_property
    def witness_inputs(self) -> list[Error]:
        """The taps of each witness's response, which the runs share."""
        taps = self.stream.witnesses.items()
        return [
            Error(WITNESS, f"{name}, {tap}") for name, rows in taps for tap in range(rows.shape[1])
        ]

    def part(self, changes: np.ndarray, names: list[Error]) -> np.ndarray:
        return changes[self._places(names)]

    def largest_angle(self, changes: np.ndarray) -> float:
        """From rest, in rad."""
        return self.widest_swing + float(np.abs(self.part(changes, self._motion)).sum())

    def residual(self, changes: np.ndarray) -> np.ndarray:
        """In N m. Rows that are not valid hold zero."""
        response, rows, strengths = self._evaluate(changes, of_geometry=False)
        mean = self.part(changes, self._motion)[:1].sum()
        shift = _recentred(rows.shape[2], mean, response.signal_gain)[0]
        signal = np.tensordot(rows[0], shift @ strengths[0] * self._rate_gains(response), 2)
        torque = self.stream.torque - (self.swing.recorded_torque if self.swing else 0.0)
        torque = torque + (self._spring + response.spring) * mean
        if response.spring or response.damping:
            torque = torque + self._readout @ [response.spring, response.damping]
        if self.setup.has_feedback:
            torque = torque - (response.scale * response.feedback_gain - 1) * self._driven_feedback
        if self.witness_inputs:
            torque = torque - self._witness_rows @ self.part(changes, self.witness_inputs)
        return self.stream.valid * (torque - response.scale * signal)

    def slopes(self, changes: np.ndarray, of_geometry: bool = True) -> np.ndarray:
        """Of the residual by each input, (rows, inputs). The geometry's may be left at zero."""
        response, (rows, rates), strengths = self._evaluate(changes, of_geometry)
        mean, gain = self.part(changes, self._motion)[:1].sum(), response.signal_gain
        shift, by_mean, by_gain = _recentred(rows.shape[1], mean, gain)
        factors = response.scale * self._rate_gains(response)

        def summed(table: np.ndarray, series: np.ndarray) -> np.ndarray:
            return np.tensordot(table, series * factors, ((1, 2), (-2, -1)))

        own, moved = strengths[0], shift @ strengths
        signal, rate = summed(rows, moved[0]), summed(rates, moved[0])
        slopes = -summed(rows, moved[1:])
        elapsed = (self.stream.time - response.delay) * isinstance(self.run.drive, SineDrive)
        by_response = Response(
            scale=-signal / response.scale - response.feedback_gain * self._driven_feedback,
            spring=self._readout[:, 0] + mean,
            damping=self._readout[:, 1],
            delay=rate,
            feedback_gain=-response.scale * self._driven_feedback,
            generator_gain=-elapsed * rate / response.generator_gain,
            signal_gain=-summed(
                rows, by_gain @ own + moved[0] * self._rows.times_swing_rate / gain
            ),
        )
        slopes[:, self._places(self._instrument)] = (
            np.transpose(by_response) @ self._response(changes)[1]
        )
        slopes[:, self._places(self.witness_inputs)] = -self._witness_rows
        for name, place in zip(self._motion, self._places(self._motion), strict=True):
            if name.key == MEAN_ANGLE:
                slopes[:, place] = self._spring + response.spring - summed(rows, by_mean @ own)
            else:
                step = RINGING_STEP * np.eye(len(changes))[place]
                difference = self.residual(changes + step) - self.residual(changes - step)
                slopes[:, place] = difference / (2 * RINGING_STEP)
        return self.stream.valid[:, None] * slopes

    def _evaluate(
        self, changes: np.ndarray, of_geometry: bool
    ) -> tuple[Response, np.ndarray, np.ndarray]:
        """The response, the model's rows, and their strengths with the slope by each input."""
        response = self._response(changes)[0]
        angles = angles_for(self.largest_angle(changes)) if self.swing else (0.0,)
        motion = Motion(len(angles), tuple(self.part(changes, self._motion[1:])))
        rows = self._rows.at(response.delay, response.generator_gain, motion)
        strengths = np.zeros((1 + len(changes), *rows.shape[2:]))
        # Each of these inputs is the strength of one waveform. The currents follow the constant.
        count, coils = rows.shape[-1] - len(self._regressors), len(self.setup.coils)
        direct = {name: (0, count + index) for index, name in enumerate(self._regressors)}
        direct |= {name: (i // coils, 1 + i % coils) for i, name in enumerate(self.grain_inputs)}
        for name, place in direct.items():
            strengths[0][place] = changes[self.inputs[name]]
            strengths[1 + self.inputs[name]][place] = 1.0
        for body in self.bodies:
            names = list(body.properties), body.geometry_errors
            properties, errors = (self.part(changes, each) for each in names)
            found = body.strengths(properties, errors, angles, of_geometry)
            places = np.append(0, 1 + self._places(names[0] + names[1]))
            np.add.at(strengths[..., :count], places, found)
        return response, rows, strengths

    def _response(self, changes: np.ndarray) -> tuple[Response, np.ndarray]:
        errors = tuple(self.part(changes, self._instrument).tolist())
        return response_of(self.setup.instrument, self.run.quantity, errors)

    def _rate_gains(self, response: Response) -> np.ndarray:
        return np.where(self._rows.times_swing_rate, response.signal_gain, 1.0)

    def _places(self, names: list[Error]) -> np.ndarray:
        return np.array([self.inputs[name] for name in names], dtype=int)

    @cached_property
    def _regressors(self) -> list[Error]:
        return [Error(PARAMETER, name) for name in self.setup.regressors]

    @cached_property
    def _instrument(self) -> list[Error]:
        return errors_of(self.setup, Instrument)

    @cached_property
    def _motion(self) -> list[Error]:
        if self.swing is None:
            return []
        modes = range(self.swing.ringing.shape[1])
        ringing = [Error(RINGING, f"run {self.number}, {mode}") for mode in modes]
        return [Error(MEAN_ANGLE, f"run {self.number}"), *ringing]

    @cached_property
    def _spring(self) -> float:
        return float(stiffness(self.setup.pendulum, np.array(0.0)).real)

    @cached_property
    def _grid(self) -> Grid:
        return grid_of(self.run)

    @cached_property
    def _rows(self) -> ModelRows:
        terms = coil_terms(self.setup) + EDDY_TERMS if self.setup.coils else ()
        return ModelRows(self.run, terms, self._grid, self.stream.row_filter, self.swing)

    @cached_property
    def _witness_rows(self) -> np.ndarray:
        return np.hstack([self.stream.waveforms[:, :0], *self.stream.witnesses.values()])

    @cached_property
    def _driven_feedback(self) -> np.ndarray:
        """The servo's mean, and its answer to the drive. An error of scale acts on that alone, or
        the fit could shrink the scale to shrink the noise."""
        stream = self.stream
        if not self.setup.has_feedback:
            return stream.feedback
        basis = signal_basis(stream)
        driven = np.zeros(len(stream.time))
        driven[stream.valid] = basis @ (basis.T @ stream.feedback[stream.valid])
        return driven

    @cached_property
    def _readout(self) -> np.ndarray:
        """The recorded angle and its rate, (rows, 2)."""
        time, valid = self.stream.time, self.stream.valid
        angle = self.stream.angle - (self.swing.recorded_angle if self.swing else 0.0)
        rate = make_interp_spline(time[valid], angle[valid], k=5)(time, nu=1)
        return np.column_stack([angle, rate])


def _recentred(powers: int, mean: float, gain: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """From a series in θ = gain (mean + u) to one in u; and that matrix by `mean` and by `gain`."""
    of_swing, of_angle = np.indices((powers, powers))
    shift = comb(of_angle, of_swing) * mean ** np.maximum(of_angle - of_swing, 0) * gain**of_angle
    by_mean = np.vstack([(of_swing * shift)[1:], np.zeros(powers)])
    return shift, by_mean, shift * of_angle / gain
