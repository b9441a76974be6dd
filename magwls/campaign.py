"""A measurement campaign in memory: arrays in SI units, with the apparatus that made them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from datetime import UTC, date, datetime, timedelta
from numbers import Real
from typing import Any

import numpy as np

from magwls.errors import MagwlsError, check_limit, finite, finite_vector, non_negative, positive
from magwls.physics.apparatus import Coil, Pendulum, Reference, Stage, TestMass, settle
from magwls.physics.arrays import is_convertible, real_array, unit_of
from magwls.physics.drive import RecordedDrive, SineDrive
from magwls.physics.setup import placements_of
from magwls.physics.terms import MAGNETIC
from magwls.physics.tolerances import Uncertainty
from magwls.physics.units import same_unit

SI_UNITS = {"angle": "rad", "torque": "N m"}
QUANTITIES = tuple(SI_UNITS)
MOTIONS = ("free", "held")
TORQUE_MODELS = ("complete", "printed")

ABOUT_KEYS = ("specimen", "operator", "institute", "date", "notes")
# The missions' limits on |m| (A m²) and on |χ|, as the paper quotes them.
SPECIFICATIONS = {
    "lisa": {"moment": 2e-8, "susceptibility": 3e-6},
    "tianqin": {"moment": 1e-8, "susceptibility": 1e-6},
}

MOST_RUNS = 256
MOST_COILS = 32  # of one run
MOST_CHANNELS = 256  # regressors or witnesses of one run
# The analysis holds every step of a record's span, whether or not a sample was taken at it.
MOST_STEPS = 50_000_000
STEPS_PER_SAMPLE, STEPS_OF_ANY_RECORD = 20, 1_000_000


@dataclass(frozen=True, eq=False, kw_only=True)
class FreeRun:
    """A recording of angle (rad) or torque (N m), with NaN for each missing sample.

    Give `time` (s, increasing, from any epoch) or `sample_rate_hz`. Afterwards `time` is always
    set, and counts from the first row. Only samples within `trim` and outside every stretch of
    `exclude` are used; both are (start, end) in seconds from the first row.

    `feedback` is the torque (N m) that a servo applied to the pendulum, at each sample. In a
    campaign with no pendulum the signal is fitted as it is, and `unit` names its unit. With
    `screen`, the analysis masks overload codes, sentinels and rails in every channel. It is off in
    a recording that was read from a file, since reading has done that.
    """

    signal: np.ndarray
    quantity: str = "angle"
    time: np.ndarray = None  # type: ignore[assignment]
    sample_rate_hz: float | None = None
    trim: tuple[float, ...] | None = None
    exclude: Sequence[tuple[float, ...]] = ()
    name: str = ""
    feedback: np.ndarray | None = None
    unit: str = ""
    screen: bool = True

    def __post_init__(self) -> None:
        if self.quantity not in QUANTITIES:
            raise MagwlsError(f"quantity must be angle or torque, not {self.quantity!r}")
        _check_switch("screen", self.screen)
        signal = self._signal_in_its_unit()
        if signal.ndim != 1 or len(signal) < 2:
            raise MagwlsError(f"signal must be one column of samples, not of shape {signal.shape}")
        settle(
            self,
            signal=signal,
            time=self._elapsed(len(signal)),
            trim=None if self.trim is None else _stretch("trim", self.trim),
            exclude=tuple(_stretch("exclude", stretch) for stretch in self.exclude),
        )
        if self.feedback is not None:
            settle(self, feedback=self._channel("feedback", self.feedback, "N m"))
        self._check_span()

    def _signal_in_its_unit(self) -> np.ndarray:
        """A unit that the array carries is converted. One that suits no pendulum becomes `unit`."""
        own, si_unit = unit_of(self.signal), SI_UNITS[self.quantity]
        if own and not self.unit:
            settle(self, unit=si_unit if is_convertible(self.signal, si_unit) else own)
        return real_array("signal", self.signal, self.unit or si_unit)

    def _check_span(self) -> None:
        used = np.flatnonzero(self.selected)
        if len(used) < 2:
            return
        steps = np.diff(self.time[used[0] : used[-1] + 1])
        limit = min(MOST_STEPS, max(STEPS_OF_ANY_RECORD, STEPS_PER_SAMPLE * len(steps)))
        if steps.sum() > limit * (usual := np.median(steps)):
            row = used[0] + np.argmax(steps)
            raise MagwlsError(
                f"{self.name or 'the record'} is too long or nearly all gap: it spans "
                f"{steps.sum() / usual:.3g} steps of {usual:g} s, and the limit for its samples is "
                f"{limit:,}. Time jumps by {steps.max():g} s after sample {row + 1}, at "
                f"{self.time[row]:g} s. Mend that time, split it into separate runs, or trim it"
            )

    def _channel(self, label: str, given: Any, unit: str | None = None) -> np.ndarray:
        values = real_array(label, given, unit)
        if values.shape != self.signal.shape:
            raise MagwlsError(
                f"{label} has shape {values.shape}, but signal has {len(self.signal)} samples"
            )
        return values

    def _elapsed(self, samples: int) -> np.ndarray:
        if self.time is None:
            if self.sample_rate_hz is None:
                raise MagwlsError("give time or sample_rate_hz")
            return np.arange(samples) / positive("sample_rate_hz", self.sample_rate_hz)
        time = real_array("time", _in_seconds(self.time), "s")
        if time.shape != (samples,):
            raise MagwlsError(f"time has shape {time.shape}, but signal has {samples} samples")
        stalls = np.flatnonzero(~(np.diff(time) > 0))
        if len(stalls):
            raise MagwlsError(f"time must be finite and increasing; see sample {stalls[0] + 1}")
        return time - time[0]

    @property
    def selected(self) -> np.ndarray:
        """Which samples `trim` and `exclude` leave in."""
        start, end = self.trim or (-np.inf, np.inf)
        keep = (self.time >= start) & (self.time <= end)
        for start, end in self.exclude:
            keep[np.searchsorted(self.time, start) : np.searchsorted(self.time, end, "right")] = 0
        return keep


@dataclass(frozen=True, eq=False, kw_only=True)
class Run(FreeRun):
    """A recording with the coils driven, with named regressors, or with both.

    `orientation_deg` turns the test mass right-handedly about y. The readout lags the currents
    and the regressors by `delay` seconds. Each regressor has one value for each sample; its
    coefficient, in N m per unit of the regressor, is shared by the runs that name it. Runs that
    name one `placement` share the errors in where their coils stand.

    `twist_deg` is the pendulum's rest angle about the fibre, with the coils off, and `stage` moves
    the coils. A `blank` run has the holder without the test mass, and any run may carry a
    `reference`. `motion` and `pendulum` replace the campaign's for this run.

    Each of `witnesses` is a sensor of the noise, with one value for each sample. Its response is
    fitted, and is shared by the runs that name it.

    With `no_field`, the current flows through windings that make no field, such as bifilar ones, in
    the coils' places. `start` is the date and time of the first row; a run without one follows the
    run before it.
    """

    coils: Sequence[Coil] = ()
    drive: SineDrive | RecordedDrive | None = None
    orientation_deg: float = 0.0
    delay: float = 0.0
    regressors: Mapping[str, np.ndarray] = field(default_factory=dict)
    placement: str | None = None
    twist_deg: float = 0.0
    stage: Stage | None = None
    motion: str | None = None
    blank: bool = False
    reference: Reference | None = None
    pendulum: Pendulum | None = None
    witnesses: Mapping[str, np.ndarray] = field(default_factory=dict)
    no_field: bool = False
    start: datetime | str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_limit("the run", len(self.coils), MOST_COILS, "coils")
        for name in ("regressors", "witnesses"):
            check_limit("the run", len(getattr(self, name)), MOST_CHANNELS, name)
        named = {**self.regressors, **self.witnesses}
        settle(self, _channel_units={name: unit_of(values) for name, values in named.items()})
        settle(
            self,
            coils=_all_of(Coil, "coils", self.coils),
            orientation_deg=finite("orientation_deg", self.orientation_deg),
            delay=finite("delay", self.delay),
            twist_deg=finite("twist_deg", self.twist_deg),
            stage=_optional(Stage, "stage", self.stage),
            reference=_optional(Reference, "reference", self.reference),
            pendulum=_optional(Pendulum, "pendulum", self.pendulum),
            start=_date_time(self.start),
            regressors={name: self._regressor(name) for name in self.regressors},
            witnesses={name: self._witness(name) for name in self.witnesses},
        )
        if bool(self.coils) != isinstance(self.drive, SineDrive | RecordedDrive):
            raise MagwlsError("coils and a drive must be given together")
        if not self.coils and not self.regressors:
            raise MagwlsError("a run needs coils with a drive, or regressors")
        if self.placement is not None and not (isinstance(self.placement, str) and self.placement):
            raise MagwlsError(f"placement must be a name, not {self.placement!r}")
        _check_motion(self.motion)
        for name in ("blank", "no_field"):
            _check_switch(name, getattr(self, name))
        for name in ("stage", "blank", "reference", "no_field"):
            if getattr(self, name) and not self.coils:
                raise MagwlsError(f"{name} is for a run with coils")
        self._check_drive()

    def _regressor(self, name: str) -> np.ndarray:
        if not isinstance(name, str) or not name or name in MAGNETIC:
            raise MagwlsError(f"{name!r} cannot be the name of a regressor")
        return self._channel(f"regressor {name!r}", self.regressors[name])

    def _witness(self, name: str) -> np.ndarray:
        if not isinstance(name, str) or not name or name in self.regressors:
            raise MagwlsError(f"{name!r} cannot be the name of a witness")
        return self._channel(f"witness {name!r}", self.witnesses[name])

    def _check_drive(self) -> None:
        count = len(self.coils)
        if isinstance(self.drive, SineDrive):
            for name in ("amplitude", "phase"):
                value = getattr(self.drive, name)
                if isinstance(value, tuple) and len(value) != count:
                    raise MagwlsError(f"{name} lists {len(value)} values for {count} coils")
        elif self.drive is not None:
            shape = self.drive.currents.shape
            if shape[0] != len(self.signal) or shape[1] not in (1, count):
                raise MagwlsError(
                    f"currents have shape {shape}, but the run has "
                    f"{len(self.signal)} samples and {count} coils"
                )


@dataclass(frozen=True)
class Requirements:
    """The largest acceptable error of the moment vector (A m²) and of χ. Defaults are Taiji's."""

    moment: float = 1.0e-9
    susceptibility: float = 1.0e-7

    def __post_init__(self) -> None:
        for entry in fields(self):
            settle(self, **{entry.name: positive(entry.name, getattr(self, entry.name))})


@dataclass(frozen=True, eq=False, kw_only=True)
class Campaign:
    """Runs on one pendulum and one test mass. With regressors alone, there need be no pendulum.

    `ambient_field` is steady, in T, in the laboratory frame. `torque_model` is `complete`, or
    `printed` for the paper's formula, which leaves out B_x. `inputs` maps each file that was read
    to its SHA-256, and `warnings` holds what the readers had to say about those files.

    With `motion` free the test mass turns in the field, and with `held` it stays at rest; by
    default angle records are free and torque records held. With `self_calibration` the stated
    uncertainties are priors of the fit, and without it they are only propagated. `holder` is the
    shape of what the blank runs measure; by default it is the test mass's.

    With `laboratory` set to `ordinary`, the model allows for a laboratory's faults at their usual
    sizes. A mapping does the same with those sizes replaced, and 0 turns a fault off.

    `requirements` is the precision that is wanted, and `specification` limits the values
    themselves: it is `lisa`, `tianqin`, or gives the largest size of the `moment` (A m²) and of
    the `susceptibility`. `other_uncertainties` adds lines to the budget, each with a standard
    uncertainty for some parameters, as in `{"housing": {"chi": 1e-8}}`. `about` holds the
    certificate's `specimen`, `operator`, `institute`, `date` and `notes`.
    """

    runs: Sequence[Run]
    pendulum: Pendulum = None  # type: ignore[assignment]
    test_mass: TestMass = field(default_factory=TestMass)
    free_run: FreeRun | None = None
    requirements: Requirements = field(default_factory=Requirements)
    ambient_field: tuple[float, ...] = (0.0, 0.0, 0.0)
    uncertainty: Uncertainty = field(default_factory=Uncertainty)
    torque_model: str = "complete"
    inputs: Mapping[str, str] = field(default_factory=dict)
    warnings: Sequence[str] = ()
    motion: str | None = None
    self_calibration: bool = True
    holder: TestMass | None = None
    laboratory: str | Mapping[str, float] | None = None
    about: Mapping[str, Any] = field(default_factory=dict)
    specification: str | Mapping[str, float] | None = None
    other_uncertainties: Mapping[str, Mapping[str, float]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        settle(
            self,
            runs=_all_of(Run, "runs", self.runs),
            ambient_field=finite_vector("ambient_field", self.ambient_field, 3),
            holder=_optional(TestMass, "holder", self.holder),
            laboratory=checked_laboratory(self.laboratory),
        )
        if not self.runs:
            raise MagwlsError("a campaign needs at least one run")
        check_limit("the campaign", len(self.runs), MOST_RUNS, "runs")
        for name, kind in (
            ("test_mass", TestMass),
            ("requirements", Requirements),
            ("uncertainty", Uncertainty),
        ):
            _all_of(kind, name, [getattr(self, name)])
        if self.pendulum is not None:
            _all_of(Pendulum, "pendulum", [self.pendulum])
        elif any(run.coils or run.feedback is not None or run.pendulum for run in self.runs):
            raise MagwlsError("pendulum is missing; only a campaign of regressors alone needs none")
        if self.free_run is not None:
            _all_of(FreeRun, "free_run", [self.free_run])
        placements_of(self.runs)
        if self.torque_model not in TORQUE_MODELS:
            raise MagwlsError(
                f"torque_model must be complete or printed, not {self.torque_model!r}"
            )
        _check_motion(self.motion)
        _check_switch("self_calibration", self.self_calibration)
        self._check_standards()
        self._check_units()
        for key, checked in STATEMENTS.items():
            settle(self, **{key: checked(getattr(self, key), self.parameters)})

    def _check_units(self) -> None:
        """Refuse a unit that would be passed over: numbers that share a parameter share a unit."""
        first: dict[str, tuple[int, str]] = {}
        for number, run in enumerate(self.runs, start=1):
            stated = {repr(name): unit for name, unit in vars(run)["_channel_units"].items()}
            stated["the signal"] = run.unit if self.pendulum is None else ""
            for name, unit in stated.items():
                if unit and not same_unit(first.setdefault(name, (number, unit))[1], unit):
                    raise MagwlsError(
                        f"run {number} has {name} in {unit}, but run {first[name][0]} has it in "
                        f"{first[name][1]}; bring them to one unit"
                    )
        for number, each in enumerate((self.free_run, *self.runs)):
            if self.pendulum is None or each is None or not each.unit:
                continue
            if not same_unit(each.unit, si_unit := SI_UNITS[each.quantity]):
                raise MagwlsError(
                    f"{f'run {number}' if number else 'free_run'}: the signal is in {each.unit}, "
                    f"but a pendulum's {each.quantity} must be in {si_unit}; convert it and leave "
                    "out unit, or check quantity"
                )

    def _check_standards(self) -> None:
        if self.uncertainty.conductivity and self.test_mass.conductivity is None:
            raise MagwlsError("uncertainty.conductivity needs test_mass.conductivity to be stated")
        if self.holder is not None and not any(run.blank for run in self.runs):
            raise MagwlsError("a holder is given, but no run is a blank that could measure it")
        named: dict[str, Reference] = {}
        for number, run in enumerate(self.runs, start=1):
            if (
                run.reference
                and named.setdefault(run.reference.name, run.reference) != run.reference
            ):
                raise MagwlsError(
                    f"run {number}: its reference differs from an earlier one that is also named "
                    f"{run.reference.name!r}; give each its own name"
                )

    @property
    def parameters(self) -> tuple[str, ...]:
        """The unknowns: the test mass's if any run has coils, then the regressors'."""
        magnetic = MAGNETIC if any(run.coils for run in self.runs) else ()
        return (*magnetic, *dict.fromkeys(name for run in self.runs for name in run.regressors))

    @property
    def limits(self) -> Mapping[str, float]:
        """Those of the `specification`, by quantity."""
        given = self.specification
        return SPECIFICATIONS[given] if isinstance(given, str) else given or {}


def _in_seconds(time: Any) -> Any:
    """Date-times and durations of NumPy, pandas or Python as seconds. Numbers are left alone."""
    if unit_of(time) and getattr(getattr(time, "dtype", None), "kind", "f") not in "Mm":
        return time
    try:
        stamps = np.asarray(time)
        if stamps.dtype == object and isinstance(stamps.flat[0], datetime | timedelta):
            if getattr(
                stamps.flat[0], "tzinfo", None
            ):  # within a zone, Python subtracts wall times
                stamps = np.array([t.astimezone(UTC) if t == t else t for t in stamps])
            return [(stamp - stamps[0]).total_seconds() for stamp in stamps]
        if stamps.dtype.kind in "Mm":
            return (stamps - stamps.flat[0]) / np.timedelta64(1, "s")
    except (TypeError, ValueError, IndexError, AttributeError) as error:
        raise MagwlsError(f"time must hold numbers, or times of one kind: {error}") from error
    return time


def _date_time(start: Any) -> datetime | None:
    if start is None or isinstance(start, datetime):
        return start
    try:
        return datetime.fromisoformat(str(start))
    except ValueError:
        raise MagwlsError(
            f"start must be a date and time such as 2027-03-01T09:00:00+08:00, not {start!r:.80}"
        ) from None


def checked_laboratory(given: Any) -> str | dict[str, float] | None:
    if isinstance(given, Mapping):
        return {str(key): non_negative(f"laboratory.{key}", size) for key, size in given.items()}
    if given is not None and given != "ordinary":
        raise MagwlsError(f"laboratory must be ordinary, or list the faults' sizes, not {given!r}")
    return given


def _entries(place: str, given: Any, keys: Sequence[str] | None, example: str) -> dict[str, Any]:
    """Of a mapping with only those `keys`, or with any names. None counts as absent."""
    if not isinstance(given, Mapping | None):
        raise MagwlsError(f"{place} must be {example}, not {given!r:.80}")
    for key in given or ():
        if keys is not None and key not in keys:
            raise MagwlsError(f"{place} takes the keys {', '.join(keys)}, not {key!r:.80}")
        if not (isinstance(key, str) and key.strip()):
            raise MagwlsError(f"{place} needs a name in place of {key!r:.80}")
    return {key: value for key, value in (given or {}).items() if value is not None}


def _about(given: Any, parameters: Sequence[str]) -> dict[str, str]:
    entries = _entries("about", given, ABOUT_KEYS, "a mapping such as {specimen: TM-07}")
    for key, value in entries.items():
        if not isinstance(value, str | Real | date):
            raise MagwlsError(f"about.{key} must be text, not {value!r:.80}; put it in quotes")
    return {key: str(value) for key, value in entries.items()}


def _specification(given: Any, parameters: Sequence[str]) -> str | dict[str, float] | None:
    if given is not None and not MAGNETIC.keys() & parameters:
        raise MagwlsError("specification limits the moment and χ, but no run has coils")
    if isinstance(given, str) and given.lower() in SPECIFICATIONS:
        return given.lower()
    example = f"{', '.join(SPECIFICATIONS)}, or limits such as {{moment: 2.0e-8}}"
    limits = _entries("specification", given, [key.name for key in fields(Requirements)], example)
    return {key: positive(f"specification.{key}", limit) for key, limit in limits.items()} or None


def _other_uncertainties(given: Any, parameters: Sequence[str]) -> dict[str, dict[str, float]]:
    lines, example = {}, f"{{{parameters[-1]}: 1.0e-8}}"
    named = _entries("other_uncertainties", given, None, f"lines such as {{housing: {example}}}")
    for name, line in named.items():
        place = f"other_uncertainties.{name}"
        sigmas = _entries(place, line, parameters, f"standard uncertainties such as {example}")
        lines[name] = {key: non_negative(f"{place}.{key}", sigma) for key, sigma in sigmas.items()}
    return lines


# The keys that leave the fit alone. Each function checks one, given the campaign's parameters.
STATEMENTS = {
    "about": _about,
    "specification": _specification,
    "other_uncertainties": _other_uncertainties,
}


def _check_motion(motion: str | None) -> None:
    if motion is not None and motion not in MOTIONS:
        raise MagwlsError(f"motion must be free or held, not {motion!r}")


def _check_switch(name: str, value: Any) -> None:
    if not isinstance(value, bool | np.bool_):
        raise MagwlsError(f"{name} must be true or false, not {value!r}")


def _optional(kind: type, name: str, given: Any) -> Any:
    """None, or a `kind`, which may be given as the mapping that a campaign file would hold."""
    if isinstance(given, Mapping):
        try:
            return kind(**given)
        except TypeError as error:
            keys = ", ".join(entry.name for entry in fields(kind))
            raise MagwlsError(f"{name} takes the keys {keys}, not {list(given)}") from error
    return None if given is None else _all_of(kind, name, [given])[0]


def _stretch(name: str, bounds: Any) -> tuple[float, ...]:
    start, end = finite_vector(name, bounds, 2)
    if end <= start:
        raise MagwlsError(f"{name} must end after it starts, not at {end:g} s after {start:g} s")
    return start, end


def _all_of(kind: type, name: str, items: Sequence[Any]) -> tuple[Any, ...]:
    for item in items:
        if not isinstance(item, kind):
            raise MagwlsError(f"{name} takes magwls.{kind.__name__}, not {type(item).__name__}")
    return tuple(items)
