"""One run's components, and their parameters merged by name into its inputs."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from magwls.campaign import Campaign, Run
from magwls.model.component import Component, Site
from magwls.model.components import every_component
from magwls.model.components.pendulum import MEAN_ANGLE, RINGING
from magwls.model.geometry import geometry_errors, moved
from magwls.model.parameters import Name, Parameter, Prior
from magwls.model.strays import STRAY, stray_columns
from magwls.physics.coupling_tables import WIDEST_SWING, Placed, angles_for
from magwls.physics.design import Coefficients, coefficients_of, placed
from magwls.physics.setup import Geometry, Setup
from magwls.preprocessing.grid import grid_of
from magwls.preprocessing.streams import Stream
from magwls.preprocessing.swing import swing_of

CONSTANT = -1  # the place among the inputs of a number that is none


class Part(NamedTuple):
    """A component at one site. This is all that compiled code knows of it."""

    component: Component
    body: int | None  # None if its site is the run
    shapes: tuple[tuple[str, tuple[int, ...]], ...]  # of its values, by name


class Body(NamedTuple):
    site: Site
    placed: Placed  # as it is stated
    directions: Geometry  # of its errors
    places: np.ndarray  # of those among the run's inputs


@dataclass(frozen=True, eq=False)
class RunModel(Site):
    """Functions of it take `changes`: how far each of its inputs lies from what is stated."""

    widest_swing: float  # rad; a run that swings too wide to follow is modelled as held
    coefficients: Coefficients  # of the paper's design
    bodies: tuple[Body, ...]
    parts: tuple[Part, ...]
    parameters: tuple[Parameter, ...]  # its inputs
    inputs: Mapping[Name, int]  # their places
    stated: tuple[np.ndarray, ...]  # for each part: its values in one vector, as they are stated
    places: tuple[np.ndarray, ...]  # for each part: those of its values among the inputs
    strays: np.ndarray  # (rows, the last inputs): their columns
    latest: dict[str, Any] = field(default_factory=dict)  # see `columns.reused`

    def site_of(self, part: Part) -> Site:
        return self if part.body is None else self.bodies[part.body].site


def run_model(
    campaign: Campaign, run: Run, number: int, time_s: float, setup: Setup, stream: Stream
) -> RunModel:
    swing = None if setup.motion == "held" else swing_of(run, grid_of(run), stream.row_filter)
    widest = float(np.abs(swing.angle).max()) if swing else 0.0
    followed = swing if widest <= WIDEST_SWING else None
    site = Site(campaign, run, number, time_s, setup, stream, followed, None)
    merged: dict[Name, tuple[int, Parameter]] = {}
    bodies = []
    for own in setup.bodies:
        at_rest = placed(own)
        own_site = replace(site, setup=own, placed=at_rest)
        errors, directions = geometry_errors(own, campaign.uncertainty)
        bodies.append(Body(own_site, at_rest, directions, _places(errors, merged)))
    parts, stated, places = [], [], []
    for component in every_component():
        sites = dict(enumerate(b.site for b in bodies)) if component.on_body else {None: site}
        for index, own_site in sites.items():
            if (declared := component.parameters(own_site)) is not None:
                shapes = tuple((name, _shape(entry)) for name, entry in declared.items())
                entries = list(_flattened(list(declared.values())))
                parts.append(Part(component, index, shapes))
                stated.append(np.array([getattr(e, "value", e) for e in entries], dtype=float))
                places.append(_places(entries, merged))
    in_full = campaign.laboratory is not None
    if in_full and not swing and run.quantity == "angle":
        swing = swing_of(run, grid_of(run), stream.row_filter)
    strays = stray_columns(stream, followed, swing, len(setup.coils), in_full)
    tied = Prior(0.0, is_correlated=True)
    names = (Name(STRAY, f"run {number}", str(index)) for index in range(strays.shape[1]))
    _places([Parameter(name, "", tied) for name in names], merged)
    return RunModel(
        **vars(site),
        widest_swing=widest,
        coefficients=coefficients_of(setup, campaign.parameters),
        bodies=tuple(bodies),
        parts=tuple(parts),
        parameters=tuple(parameter for _, parameter in merged.values()),
        inputs={name: place for name, (place, _) in merged.items()},
        stated=tuple(stated),
        places=tuple(places),
        strays=strays,
    )


def _shape(entry: Any) -> tuple[int, ...]:
    return (len(entry), *_shape(entry[0])) if isinstance(entry, list | np.ndarray) else ()


def _flattened(entry: Any) -> Iterator[Parameter | float]:
    if isinstance(entry, list | np.ndarray):
        for each in entry:
            yield from _flattened(each)
    else:
        yield entry


def _places(
    entries: list[Parameter | float], merged: dict[Name, tuple[int, Parameter]]
) -> np.ndarray:
    """Each one's place among the inputs `merged`, to which those that are new are added."""
    places = np.full(len(entries), CONSTANT)
    for index, entry in enumerate(entries):
        if isinstance(entry, Parameter):
            places[index], first = merged.setdefault(entry.name, (len(merged), entry))
            if (first.unit, first.prior) != (entry.unit, entry.prior):
                raise TypeError(f"{entry.name} is declared twice, with different units or priors")
    return places


def at_places(changes: np.ndarray, places: np.ndarray) -> np.ndarray:
    return np.where(places == CONSTANT, 0.0, changes[places])


def largest_angle(model: RunModel, changes: np.ndarray) -> float:
    """From rest, in rad."""
    unseen = [place for name, place in model.inputs.items() if name.source in (MEAN_ANGLE, RINGING)]
    return model.widest_swing + float(np.abs(changes[unseen]).sum())


def bodies_at(model: RunModel, changes: np.ndarray) -> list[Placed]:
    """Where the errors put each body, and the angles through which it must be followed."""
    angles = angles_for(largest_angle(model, changes)) if model.swing else (0.0,)
    return [
        body.placed._replace(
            geometry=moved(body.placed.geometry, body.directions, at_places(changes, body.places)),
            angles=angles,
        )
        for body in model.bodies
    ]


def paper_design(model: RunModel, of_rates: bool = False) -> np.ndarray:
    """A of the ideal cube in the stated apparatus, or its time derivative: (rows, parameters)."""
    stream = model.stream
    return (stream.waveform_rates if of_rates else stream.waveforms) @ model.coefficients.values
