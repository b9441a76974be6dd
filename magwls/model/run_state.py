"""One run as the fit has found it so far. The laboratory's faults are small changes of that."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from magwls.model.amounts import unpacked
from magwls.model.component import Scene
from magwls.model.run_model import RunModel, at_places, bodies_at
from magwls.model.strays import OVERTONES, harmonics, terms_of
from magwls.physics.interior import SMOOTH, Interior, interior_of
from magwls.physics.setup import Geometry
from magwls.physics.terms import pairs

SMALL_TURN = 1e-4  # rad, over which a torque's change with the angle is taken


class BodyState(NamedTuple):
    geometry: Geometry  # at the run's mean angle
    interior: Interior
    moment: np.ndarray
    chi: float
    conductivity: float
    grains: np.ndarray  # (coils,): their torque for one ampere, beside that of a uniform moment


@dataclass(frozen=True, eq=False)
class RunState:
    """Of a run with coils. Torques are the complex terms of `strays.py`, in N m."""

    model: RunModel
    changes: np.ndarray
    turn: float = 0.0  # rad from the run's mean angle

    @property
    def feels_swing(self) -> bool:
        """Whether the run has the strays that change with the angle."""
        return bool(self.model.swing) and self.model.campaign.laboratory is not None

    @cached_property
    def turned(self) -> "RunState":
        return replace(self, turn=SMALL_TURN)

    @cached_property
    def _values(self) -> list[dict[str, np.ndarray]]:
        parts = zip(self.model.parts, self.model.stated, self.model.places, strict=True)
        return [unpacked(v + at_places(self.changes, at), part.shapes) for part, v, at in parts]

    @cached_property
    def scene(self) -> Scene:
        scene = Scene(self.model.setup.signs)
        for part, values in zip(self.model.parts, self._values, strict=True):
            scene = part.component.alter(values, scene)  # type: ignore[arg-type]
        return scene

    @cached_property
    def bodies(self) -> list[BodyState]:
        """The test mass comes first, unless the run is a blank."""
        found = []
        for index, body in enumerate(bodies_at(self.model, self.changes)):
            parts = zip(self.model.parts, self._values, strict=True)
            own = {k: v for part, values in parts if part.body == index for k, v in values.items()}
            angle = self.scene.mean_angle + self.turn
            geometry = body.geometry._replace(twist=body.geometry.twist + angle)
            interior = interior_of(body._replace(geometry=geometry))
            material = (own["moment"], float(own["chi"]), float(own["conductivity"]))
            grains = own.get("at_rest", np.zeros(len(geometry.coil_radius)))
            found.append(BodyState(geometry, interior, *material, grains))
        return found

    @property
    def test_mass(self) -> BodyState:
        """That of a blank run has no χ and no conductivity."""
        body = self.bodies[0]
        return body._replace(chi=0.0, conductivity=0.0) if self.model.setup.blank else body

    @property
    def omega(self) -> float:
        """Of the drive, in rad/s."""
        return 2 * np.pi / self.model.stream.period_s

    @property
    def harmonics(self) -> np.ndarray:
        return harmonics(len(self.model.setup.coils))

    @cached_property
    def currents(self) -> np.ndarray:
        """Each coil's complex amplitude at the drive's frequency, in A, without the coil's sign."""
        stream, coils = self.model.stream, len(self.model.setup.coils)
        tone = stream.row_filter.tones(np.array([1 / stream.period_s]), stream.time)
        design = np.column_stack([tone.real, -tone.imag, np.ones(len(tone))])[stream.valid]
        real, imaginary, _ = np.linalg.lstsq(design, stream.waveforms[stream.valid, 1 : 1 + coils])[
            0
        ]
        return real + 1j * imaginary

    @cached_property
    def sources(self) -> np.ndarray:
        """From 1 and the stated currents to the sources of an `Interior`, (sources, 1 + coils)."""
        return np.insert(self.scene.source_matrix, [3] * (SMOOTH - 3), 0.0, axis=0)

    @property
    def rates(self) -> np.ndarray:
        """The factors that turn 1 and each current into its time derivative."""
        return 1j * self.omega * (np.arange(1 + len(self.currents)) > 0)

    @cached_property
    def couplings(self) -> tuple[np.ndarray, ...]:
        """C m, χ K, σ E and σ D of all the bodies together, for the sources of an `Interior`."""
        each = [
            (
                i.remanence @ moment + np.pad(grains, (SMOOTH, 0)),
                chi * i.magnetisation,
                conductivity * i.induction,
                conductivity * i.drag,
            )
            for _, i, moment, chi, conductivity, grains in self.bodies
        ]
        return tuple(np.sum(own, axis=0) for own in zip(*each, strict=True))

    def between(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """The torque of the field `second` on what the field `first` induces. Both are shaped as
        `sources`, with any leading axes."""
        _, static, eddy, drag = self.couplings
        form = first.mT @ static @ second + (first * self.rates).mT @ eddy @ second
        return terms_of(form, first.mT @ drag @ second)

    def on_moments(self, field: np.ndarray) -> np.ndarray:
        steady = np.eye(1, field.shape[-1]).T
        return terms_of(steady * (self.couplings[0] @ field)[..., None, :])

    def from_field(self, change: np.ndarray) -> np.ndarray:
        """What a small `change` of `sources` adds to the torque."""
        induced = self.between(change, self.sources) + self.between(self.sources, change)
        return self.on_moments(change) + induced

    @cached_property
    def signal(self) -> np.ndarray:
        return self.on_moments(self.sources) + self.between(self.sources, self.sources)

    @property
    def strongest(self) -> int:
        """The coil with the largest current."""
        return int(np.argmax(np.abs(self.currents)))

    def tones(self, torque: np.ndarray) -> np.ndarray:
        """Its complex amplitudes at f and at 2f, (..., 2)."""
        each = np.resize(pairs(np.append(1.0, self.currents)), len(self.harmonics))
        return np.stack([torque @ (each * (self.harmonics == n)) / n for n in (1, 2)], axis=-1)

    def with_tones(self, tones: np.ndarray) -> np.ndarray:
        """A torque with those amplitudes at f, 2f and any `OVERTONES`, (..., 2 to 4). The first two
        follow the strongest current."""
        lead, count = 1 + self.strongest, 1 + len(self.currents)
        form = np.zeros((*tones.shape[:-1], count, count), dtype=complex)
        if current := self.currents[self.strongest]:
            form[..., 0, lead] = tones[..., 0] / current
            form[..., lead, lead] = 2 * tones[..., 1] / current**2
        torque = terms_of(form)
        torque[..., np.isin(self.harmonics, OVERTONES[: tones.shape[-1] - 2])] = tones[..., 2:]
        return torque

    def as_recorded(self, torque: np.ndarray) -> np.ndarray:
        """With the readout's scale, and its delay beyond the stated one."""
        late = self.omega * (self.scene.delay - self.model.setup.delay)
        return torque * self.scene.scale * np.exp(-1j * late * self.harmonics)
