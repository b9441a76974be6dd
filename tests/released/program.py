"""A user's program against release 95aec39: every public name, with positional arguments."""

import json

import numpy as np

import magwls
from magwls import (
    Campaign,
    Coil,
    FreeRun,
    MagwlsError,
    Pendulum,
    RecordedDrive,
    Requirements,
    Result,
    Run,
    SineDrive,
    TestMass,
    Uncertainty,
    estimate,
    fit_ringdown,
    load_campaign,
    stock_coils,
)

# C_y and C_z in T/A and K in N m/A², of the paper's configurations.
COUPLINGS = {"I": (7.705729455e-4, 0, 0), "II": (5.967767551e-4, -2.784133013e-4, 2.556466884e-6)}
TRUTH = {"m_y": -3.17e-8, "m_z": -9.812e-8, "chi": 9.09e-5, "heater": 3e-12}


def parts():
    return {
        "pendulum": Pendulum(3e-4, 2e-3, 1e4),
        "coil": Coil((0, 0.025, 0.0625), 0.031, 200, -1, (0.5, -0.5), 0.01, 0.004),
        "test_mass": TestMass((0.04, 0.045, 0.046), (0, 1e-4, 0), (0, 0, 0.5)),
        "drive": SineDrive((0.6, 0.5), 5e-3, (0.0, 1.0)),
        "requirements": Requirements(2e-9, 3e-7),
        "uncertainty": Uncertainty(1e-6, 2e-6, 3e-6, 4e-6, 5e-6, 6e-9, 7e-9, 8e-3, 9e-9, 1e-9),
    }


def measure(folder):
    """From arrays to a result, and that result saved and opened again."""
    rng, time, sine = np.random.default_rng(0), np.arange(1500.0), SineDrive(0.6, 5e-3, 0.3)
    current, heater = sine.currents(time, 1)[:, 0], np.sin(time / 13)
    runs = []
    for name, drive in (("I", sine), ("II", RecordedDrive(current))):
        c_y, c_z, k = COUPLINGS[name]
        torque = (c_y * TRUTH["m_y"] + c_z * TRUTH["m_z"]) * current + k * TRUTH["chi"] * current**2
        run = Run(
            signal=torque + TRUTH["heater"] * heater + rng.normal(0, 2e-13, len(time)),
            quantity="torque",
            time=time,
            trim=(10, 1490),
            exclude=[(700, 720)],
            name=name,
            coils=stock_coils(name),
            drive=drive,
            orientation_deg=0,
            delay=0,
            regressors={"heater": heater},
        )
        runs.append(run)
    campaign = Campaign(
        runs=runs,
        pendulum=Pendulum(),
        test_mass=TestMass(0.046),
        free_run=FreeRun(signal=rng.normal(0, 2e-13, 3000), quantity="torque", sample_rate_hz=1),
        requirements=parts()["requirements"],
        ambient_field=(0, 0, 0),
        uncertainty=parts()["uncertainty"],
        torque_model="complete",
        inputs={"notebook": "none"},
        warnings=["made by hand"],
    )
    result = estimate(campaign, "robust_gls", None, monte_carlo=20, seed=1)
    (folder / "result.json").write_text(json.dumps(result.to_dict()))
    return campaign, result, Result.load(folder / "result.json")


def resonance():
    time = np.arange(4000.0)
    angle = np.exp(-np.pi * 5e-3 * time / 100) * np.cos(2 * np.pi * 5e-3 * time)
    noise = np.random.default_rng(0).normal(0, 1e-3, len(time))
    return fit_ringdown(FreeRun(signal=angle + noise, time=time))


def refusal(path):
    try:
        load_campaign(path)
    except MagwlsError as error:
        return f"magwls {magwls.__version__}: {error}"
