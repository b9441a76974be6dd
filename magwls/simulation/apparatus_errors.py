"""How each tolerance moves the simulated apparatus, and which runs share its error.

This is written apart from the fit's table of tolerances on purpose: a mistake that the two shared
would cancel. An error is true less stated, in the unit of its tolerance, and is named as in
`result.json`, such as `coil_position[pair, coil 1, x]`.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from magwls.campaign import Uncertainty
from magwls.errors import MagwlsError
from magwls.physics.apparatus import HOLDER, Coil, Pendulum, Stage
from magwls.physics.placements import Placement
from magwls.simulation.mounting import TEST_MASS, Mounted
from magwls.simulation.protocol import PlannedRun


class ErrorDraw:
    """Draws each error when it is first needed, and keeps those that are not zero in `errors`.

    Those in `fixed` take the value given there. A seed's apparatus depends on the order of the
    draws, so a new one goes last.
    """

    def __init__(
        self,
        uncertainty: Uncertainty | None,
        rng: np.random.Generator,
        fixed: Mapping[str, float],
    ) -> None:
        self.errors: dict[str, float] = {}
        self._uncertainty, self._fixed = uncertainty or Uncertainty(), fixed
        self._unit_errors: dict[tuple[str, str | None], float] = defaultdict(
            float if uncertainty is None else rng.standard_normal
        )

    def one(self, key: str, owner: str | None = "") -> float:
        """The error that the runs of one `owner` share. With None, the run has no such part."""
        drawn = getattr(self._uncertainty, key) * self._unit_errors[key, owner]
        if owner is None:
            return 0.0
        name = f"{key}[{owner}]" if owner else key
        value = self._fixed.get(name, drawn)
        if value or name in self._fixed:
            self.errors[name] = value
        return value

    def along(self, key: str, owner: str | None, axes: str = "xyz") -> np.ndarray:
        prefix = f"{owner}, " if owner else ""
        return np.array([self.one(key, None if owner is None else prefix + a) for a in axes])

    def has(self, key: str) -> bool:
        """Whether a quantity of which the campaign has only one is in error."""
        return bool(getattr(self._uncertainty, key)) or key in self._fixed

    def require_all_fixed_used(self) -> None:
        if unknown := sorted(self._fixed.keys() - self.errors.keys()):
            raise MagwlsError(f"this apparatus has no error named {', '.join(unknown)}")

    def body(self, body: Mounted, run: PlannedRun, placement: Placement, index: int) -> Mounted:
        """`body` as it really is in the `run` that has `index` in its protocol."""
        coils = self._coils(body.coils, placement.name, placement.runs[index])
        orientation = f"orientation {_degrees(run.orientation_deg)}"
        sample = None if body.body == HOLDER else body.body  # a holder's shape is only a stand-in
        edges = np.add(body.test_mass.edges, self.one("cube_size", sample))
        field = body.ambient_field + self.along("ambient_field", "")
        twist = self.one("twist", f"{orientation}, twist {_degrees(run.twist_deg)}")
        seat = self.along("test_mass_position", orientation if body.body == TEST_MASS else sample)
        shape = replace(
            body.test_mass, side=tuple(edges), center=tuple(body.test_mass.center + seat)
        )
        return replace(
            body,
            coils=coils,
            test_mass=shape,
            ambient_field=tuple(field),
            twist_deg=float(_turned(body.twist_deg, twist)),
            stage=self._stage(body.stage, placement.name),
        )

    def _coils(
        self, coils: tuple[Coil, ...], place: str, order: tuple[int, ...]
    ) -> tuple[Coil, ...]:
        """A coil stays where it was put, however its leads are connected. Its radius goes with it
        to any placement. The error of the current goes into the turns."""
        seats = [f"{place}, coil {index + 1}" for index in order]
        shifts = [self.along("coil_position", seat) for seat in seats]
        tilts = [self.along("coil_tilt", seat, "xy") for seat in seats]
        growths = [self.one("coil_radius", winding) for winding in windings_of(coils)]
        gain = 1 + self.one("current_scale")
        return tuple(
            replace(
                coil,
                center=tuple(coil.center + shift),
                tilt_deg=tuple(_turned(coil.tilt_deg, tilt)),
                radius=coil.radius + growth,
                turns=coil.turns * gain,
            )
            for coil, shift, tilt, growth in zip(coils, shifts, tilts, growths, strict=True)
        )

    def _stage(self, stage: Stage | None, place: str) -> Stage | None:
        setting = None
        if stage:
            millimetres = " ".join(f"{round(1e3 * part, 4) + 0:.10g}" for part in stage.shift)
            setting = f"{place}, stage at {millimetres} mm and {_degrees(stage.turn_deg)}"
        shift, turn = self.along("stage_shift", setting), self.one("stage_turn", setting)
        if stage is None:
            return None
        return Stage(tuple(stage.shift + shift), float(_turned(stage.turn_deg, turn)))

    def instrument(self, pendulum: Pendulum, owner: str) -> tuple[Pendulum, float, float, float]:
        """The true pendulum, and the errors of the angle's scale, the delay and the frequency."""
        scale = self.one("angle_scale")
        inertia = pendulum.inertia + self.one("inertia", owner)
        resonance_hz = pendulum.resonance_hz + self.one("resonance_hz", owner)
        delay = self.one("delay")
        quality_factor = pendulum.quality_factor + self.one("quality_factor", owner)
        frequency = self.one("drive_frequency")
        self.one("feedback_scale", None)  # no simulated run has a servo
        return Pendulum(inertia, resonance_hz, quality_factor), scale, delay, frequency


def _turned(degrees: float | tuple[float, ...], radians: float | np.ndarray) -> np.ndarray:
    return np.degrees(np.radians(degrees) + radians)


def windings_of(coils: tuple[Coil, ...]) -> tuple[str, ...]:
    """The names of the physical coils, which are the same wherever a run puts them."""
    return tuple(_winding(*each) for each in enumerate(coils, start=1))


def _winding(number: int, coil: Coil) -> str:
    section = f", {coil.width:.5g} by {coil.depth:.5g} m" if coil.width or coil.depth else ""
    return f"coil {number} of {coil.radius:.5g} m and {coil.turns:.5g} turns{section}"


def _degrees(angle: float) -> str:
    return f"{round(angle, 4) % 360:.10g}°"
