"""The swing of a metal test mass in the coils' field, from its full equation of motion.

    I θ̈ + I (ω₀ / Q) θ̇ + I ω₀² θ = N(t, θ, θ̇)

N is the torque of `torque_tables`, or of `flaws` in a laboratory, at the true angle. The terms of
the ambient field alone are left out, since the rest angle, the resonance and Q are measured with
that field present.
"""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy.integrate import ODEintWarning, odeint

from magwls.errors import MagwlsError
from magwls.physics.apparatus import Pendulum
from magwls.simulation.body import Material, Scene
from magwls.simulation.currents import Currents, SineCurrents, Tones
from magwls.simulation.flaws import FlawedMaterial, Term, terms_of
from magwls.simulation.piecewise import piecewise
from magwls.simulation.smooth_motion import Motion, at_rest, smooth_motion
from magwls.simulation.torque_tables import body_tables, grain_table

Bodies = Sequence[tuple[Scene, Material]]  # on one pendulum, among the same coils
Torque = Callable[[np.ndarray], np.ndarray]  # N m, a smooth function of times (n,) in s alone

_REACHES = (0.02, 0.06, 0.2, 0.5)  # rad: a few fixed sizes, so that runs share their tables
_RELATIVE_ERROR = 1e-12  # of each step
_ANGLE_ERROR = 1e-14  # rad
_RATE_ERROR = 1e-15  # rad/s
_RESOLUTION = 1.0  # s: of the free motion inside N
_LONGEST_STEP = 1.0  # s: lest the solver step over a pulse in currents of unknown shape
_MOST_STEPS = 100_000  # between two samples
_PIECES = 16  # of N's interpolant, in the shortest period of the currents


def held_torque(
    scene: Scene,
    material: Material,
    currents: Currents,
    time: np.ndarray,
    others: Bodies = (),
    further: Sequence[Torque] = (),
) -> np.ndarray:
    """The torque (N m) at `time` (n,) in s, on a body and any `others`, held at the rest angle.
    The `further` torques are added to it."""
    _checked(currents, time, scene)
    torque = _Torque([(scene, material), *others], currents, further, _REACHES[0])
    return torque.series(np.asarray(time, dtype=float))[:, 0, 0].copy()


def swing(
    scene: Scene,
    material: Material,
    pendulum: Pendulum,
    currents: Currents,
    time: np.ndarray,
    free_motion: np.ndarray | None = None,
    others: Bodies = (),
    further: Sequence[Torque] = (),
) -> np.ndarray:
    """The angle from rest (rad) at `time` (n,), which is in s, even, and starts at 0.

    `free_motion` (n,) is the angle that the pendulum would have had with the coils off. The coils'
    share of the motion starts from rest and is added to it. N sees the free motion smoothed over
    about a second; the result holds it as given. The torques on `others` are added to N, and so are
    the `further` ones.
    """
    time = _even_times(time)
    free = np.zeros_like(time) if free_motion is None else np.array(free_motion, dtype=float)
    if free.shape != time.shape or not np.isfinite(free).all():
        raise MagwlsError(f"free_motion must hold a finite angle for each of {len(time)} times")
    _checked(currents, time[[0, -1]], scene)
    if len(time) == 1:
        return free

    motion: Motion = at_rest
    if free.any():
        period = 1 / max(_highest_hz(currents) or 0.0, pendulum.resonance_hz)
        motion = smooth_motion(time, free, min(_RESOLUTION, period / 100))

    widest = np.abs(free).max()
    if widest > _REACHES[-1]:
        raise MagwlsError(
            f"free_motion must stay within {_REACHES[-1]} rad of rest, but the noise alone swings "
            f"the pendulum by {widest:.2g} rad: choose a quieter background, or the ideal cube"
        )
    bodies = [(scene, material), *others]
    for reach in _REACHES:
        if widest <= reach:
            driven = _integrate(_Torque(bodies, currents, further, reach), pendulum, motion, time)
            if driven is not None:
                return free + driven
    raise MagwlsError(
        f"the pendulum swings beyond {_REACHES[-1]} rad: the field makes it unstable, or the drive "
        "is too strong; lower the current, or drive further from the resonance"
    )


def _highest_hz(currents: Currents) -> float | None:
    """None for currents of unknown shape."""
    if isinstance(currents, Tones):
        return float(currents.frequencies_hz.max())
    return currents.frequency_hz if isinstance(currents, SineCurrents) else None


def _quadratic_form(scene: Scene, material: Material, reach: float) -> np.ndarray:
    """N of one body. The axes are: I or İ; its source; the source of the I that multiplies it; the
    power of angle / reach; torque or drag."""
    tables = body_tables(scene, reach)
    linear = [tables.moment @ np.array(material.moment)]
    if material.grains:
        linear.append(grain_table(scene, material.grains, reach))

    sources, powers = scene.current_count + 1, len(tables.moment)
    form = np.zeros((2, sources, sources, max(map(len, linear)), 2))
    induced, eddy, drag = (np.moveaxis(table, 0, -1) for table in tables[1:])
    form[0, :, :, :powers, 0] = material.susceptibility * induced
    form[1, :, :, :powers, 0] = material.conductivity * eddy
    form[0, :, :, :powers, 1] = material.conductivity * drag
    for table in linear:  # the ambient field's current is 1, so its column serves these terms too
        form[0, :, -1, : len(table), 0] += table.T
    form[0, -1, -1] = 0.0  # the ambient field alone
    return form


class _Torque:
    """N on all the bodies, as power series in angle / reach that depend on the time."""

    def __init__(
        self, bodies: Bodies, currents: Currents, further: Sequence[Torque], reach: float
    ) -> None:
        if len({(scene.coils, scene.strays) for scene, _ in bodies}) > 1:
            raise MagwlsError("the bodies on one pendulum must be among the same coils")
        forms = []
        self._terms: list[Term] = []
        for scene, material in bodies:
            if isinstance(material, FlawedMaterial):  # its terms replace all but the remanence
                if not isinstance(currents, Tones):
                    raise MagwlsError("a material with flaws needs currents that are tones")
                self._terms += terms_of(scene, material, currents, reach)
                material = replace(material, susceptibility=0.0, conductivity=0.0)
            forms.append(_quadratic_form(scene, material, reach))
        total = np.zeros(max(form.shape for form in forms))
        for form in forms:
            total[..., : form.shape[-2], :] += form
        self.reach, self.currents, self._further = reach, currents, further
        self._form = total.reshape(math.prod(total.shape[:3]), -1)

    def series(self, time: np.ndarray) -> np.ndarray:
        """Coefficients (n, powers, 2) of the torque at θ̇ = 0 (N m) and of the drag (N m s)."""
        currents, rates = self.currents(time)
        count, coils = currents.shape
        sources = np.zeros((count, 2, coils + 1))
        sources[:, 0, :-1], sources[:, 0, -1], sources[:, 1, :-1] = currents, 1.0, rates
        products = sources[:, :, :, None] * sources[:, :1, None, :]
        series = (products.reshape(count, -1) @ self._form).reshape(count, -1, 2)
        for weights, table, is_drag in self._terms:
            acted_on = np.tensordot(weights(time), table, (1, 1))
            series[:, : len(table), int(is_drag)] += (acted_on @ sources[:, 0, :, None])[..., 0]
        for torque in self._further:
            series[:, 0, 0] += torque(time)
        return series

    def until(self, end: float) -> Callable[[float], list[list[float]]]:
        """`series` as a function of one time (s), in plain floats, with the highest power first."""
        currents = self.currents
        if isinstance(currents, Tones):
            count = math.ceil(_PIECES * max(end * currents.frequencies_hz.max(), 1))
            return piecewise(lambda time: self.series(time)[:, ::-1], end, count)
        if self._further or not isinstance(currents, SineCurrents):
            return lambda time: self.series(np.array([time]))[0, ::-1].tolist()

        omega = 2 * math.pi * currents.frequency_hz

        def harmonics(time: float) -> tuple[float, ...]:
            sine, cosine = math.sin(omega * time), math.cos(omega * time)
            return 1.0, sine, cosine, sine * cosine, sine * sine

        # N is quadratic in the currents, so five times in one period fix it at all others.
        times = np.arange(5) / (5 * currents.frequency_hz)
        samples = self.series(times)[:, ::-1].reshape(5, -1)
        amplitudes = np.linalg.solve([harmonics(time) for time in times], samples).T.copy()
        return lambda time: amplitudes.dot(harmonics(time)).reshape(-1, 2).tolist()


def _integrate(
    torque: _Torque, pendulum: Pendulum, motion: Motion, time: np.ndarray
) -> np.ndarray | None:
    """The coils' share of the angle (rad) at `time`, or None if the swing outgrows the tables."""
    outgrown, end, is_smooth = False, float(time[-1]), _highest_hz(torque.currents) is not None
    series, reach, inertia = torque.until(end), torque.reach, pendulum.inertia
    omega = 2 * math.pi * pendulum.resonance_hz
    stiffness, damping = omega**2, omega / pendulum.quality_factor

    def slope(state: np.ndarray, now: float) -> tuple[float, float]:
        nonlocal outgrown
        angle, rate = state.tolist()
        free_angle, free_rate = motion(min(now, end))  # the last step may reach past it
        fraction = (angle + free_angle) / reach
        if abs(fraction) > 1:
            # The solver cannot be told to stop, so keep N bounded until it has finished.
            outgrown, fraction = outgrown or now <= end, math.copysign(1.0, fraction)
        held = drag = 0.0
        for held_term, drag_term in series(now):
            held = held * fraction + held_term
            drag = drag * fraction + drag_term
        push = (held - drag * (rate + free_rate)) / inertia
        return rate, push - damping * rate - stiffness * angle

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ODEintWarning)  # the message is raised below
        states, report = odeint(
            slope,
            (0.0, 0.0),
            time,
            rtol=_RELATIVE_ERROR,
            atol=(_ANGLE_ERROR, _RATE_ERROR),
            # LSODA now and then oversteps such a limit and gives up; sines do without it.
            tcrit=None if is_smooth else time[-1:],
            hmax=0.0 if is_smooth else _LONGEST_STEP,
            mxstep=_MOST_STEPS,
            full_output=True,
        )
    if outgrown:
        return None
    if report["message"] != "Integration successful.":
        raise MagwlsError(f"the equation of motion failed to integrate: {report['message']}")
    if not np.isfinite(states).all():
        raise MagwlsError("the equation of motion failed to integrate: check the currents")
    return states[:, 0]


def _even_times(time: np.ndarray) -> np.ndarray:
    time = np.asarray(time, dtype=float)
    if time.ndim == 1 and time.size and time[0] == 0:
        steps = np.diff(time)
        if (steps > 0).all() and (np.abs(steps - steps[:1]) <= 1e-6 * steps[:1]).all():
            return time
    raise MagwlsError("time must be one row of times that rise evenly from 0")


def _checked(currents: Currents, time: np.ndarray, scene: Scene) -> tuple[np.ndarray, np.ndarray]:
    """The currents and their rates at `time`, if they suit the scene."""
    values, rates = currents(np.asarray(time, dtype=float))
    shape = (len(time), scene.current_count)
    for array in (values, rates):
        if np.shape(array) != shape:
            raise MagwlsError(f"currents and rates must have shape {shape}, not {np.shape(array)}")
        if not np.isfinite(array).all():
            raise MagwlsError("currents and rates must be finite")
    return values, rates
