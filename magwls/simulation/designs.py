"""A campaign that calibrates its own apparatus in one day, and named sets of tolerances."""

from dataclasses import replace
from itertools import product

from magwls.campaign import Uncertainty
from magwls.errors import MagwlsError
from magwls.physics.apparatus import Coil, Stage, stock_coils
from magwls.physics.drive import SineDrive
from magwls.simulation.cube import COPPER_TUNGSTEN
from magwls.simulation.protocol import PlannedRun, Protocol

HELMHOLTZ_PAIR = (Coil((0, 0, 0.075), radius=0.15), Coil((0, 0, -0.075), radius=0.15))
_STAGE_Y_MM, _STAGE_Z_MM = (-35, -15, 15, 35), (-10, 10)


def workshop_tolerances(conductivity: float) -> Uncertainty:
    """For a test mass whose `conductivity` (S/m) has been measured to 3e-4 of itself."""
    return Uncertainty(
        coil_position=1.73e-4,
        coil_tilt=2e-3,
        coil_radius=5e-5,
        current_scale=1e-3,
        angle_scale=1e-2,
        delay=0.3,
        cube_size=2e-6,
        ambient_field=5e-5,
        conductivity=conductivity * 3 / 1e4,
        twist=2e-3,
        test_mass_position=1.73e-4,
        stage_shift=2e-6,
        stage_turn=5e-5,
    )


def calibrated_tolerances(conductivity: float) -> Uncertainty:
    """A workshop's, with the scales of the angle and the current calibrated, and the
    `conductivity` (S/m) known only to 1 %. The angle's scale includes the inertia's share."""
    return replace(
        workshop_tolerances(conductivity),
        conductivity=conductivity / 100,
        angle_scale=2e-4,
        current_scale=1e-4,
    )


# By the values of the key `tolerances`. Each takes the test mass's conductivity.
PRESETS = {"workshop": workshop_tolerances, "calibrated": calibrated_tolerances}
WORKSHOP = workshop_tolerances(COPPER_TUNGSTEN.conductivity)
CALIBRATED = calibrated_tolerances(COPPER_TUNGSTEN.conductivity)


def check_preset(name: str | None) -> None:
    if name is not None and name not in PRESETS:
        raise MagwlsError(f"tolerances must be {', '.join(PRESETS)} or null, not {name!r}")


def one_day_protocol(
    current: float = 0.6, duration_s: float = 2400.0, frequency_hz: float = 5e-3
) -> Protocol:
    """36 runs. In each orientation, configuration II's coils visit 8 places of a stage with equal
    and with opposite signs, and a Helmholtz pair is used at two twists."""
    first, second = stock_coils("II")
    runs = []
    for orientation in (0.0, 90.0):
        run = PlannedRun(HELMHOLTZ_PAIR, SineDrive(current, frequency_hz), orientation, duration_s)
        runs += [
            replace(
                run,
                coils=(first, replace(second, sign=sign)),
                name=f"y {y:+} mm, z {z:+} mm, {'equal' if sign > 0 else 'opposed'}, "
                f"{orientation:g}°",
                placement="pair",
                stage=Stage((0.0, y / 1e3, z / 1e3)),
            )
            for y, z, sign in product(_STAGE_Y_MM, _STAGE_Z_MM, (1, -1))
        ]
        runs += [
            replace(
                run,
                name=f"Helmholtz, twist {twist:g}°, {orientation:g}°",
                placement="helmholtz",
                twist_deg=twist,
            )
            for twist in (0.0, 90.0)
        ]
    return Protocol(tuple(runs))
