"""A user's program against release add1c71, with each of its 21 public names."""

import numpy as np

from magwls import (
    Campaign,
    Coil,
    FreeRun,
    MagwlsError,
    Pendulum,
    RecordedDrive,
    Reference,
    Requirements,
    Result,
    Run,
    SineDrive,
    Stage,
    TestMass,
    Uncertainty,
    estimate,
    fit_ringdown,
    load_campaign,
    make_report,
    plan_campaign,
    simulate_campaign,
    stock_coils,
)


def measure(folder):
    """Simulate, save and load a campaign, build it again from arrays, and report on it."""
    simulation = simulate_campaign(seed=1, noise=("reference", {"sample_rate_hz": 0.5}))
    simulation.write(folder / "in", overwrite=True)
    runs = [
        Run(
            signal=run.signal,
            time=run.time,
            coils=stock_coils(name),
            drive=SineDrive(0.6, 5e-3),
            orientation_deg=run.orientation_deg,
            twist_deg=0,
            motion="free",
            screen=False,
        )
        for run, name in zip(
            load_campaign(folder / "in" / "campaign.yaml").runs, ["I", "II", "III"] * 2, strict=True
        )
    ]
    campaign = Campaign(
        runs=runs,
        pendulum=Pendulum(3.1474e-4, 1.85e-3, 1e5),
        test_mass=TestMass(0.046, (0, 0, 0), (0, 0, 0), 2e7),
        requirements=Requirements(1e-9, 1e-7),
        uncertainty=Uncertainty(current_scale=1e-4, conductivity=6e3),
        self_calibration=True,
    )
    report = make_report(campaign, "robust_gls", compare=["ols"])
    report.write(folder / "out")
    reopened = Result.load(folder / "out" / "result.json")
    return simulation.truth, estimate(campaign, "robust_gls"), report, reopened


def forecast(campaigns, folder):
    plan = plan_campaign(
        campaign=str(campaigns / "swinging.yaml"),
        noise=("measured", {"files": [str(campaigns / "night.npy")], "sample_rate_hz": 0.5}),
        limits={"total_time_s": 6000},
        starts=0,
        injections=0,
    )
    plan.write(folder, overwrite=True)
    return plan


def run_with_a_standard():
    time = np.arange(100.0)
    return Run(
        signal=np.zeros(100),
        time=time,
        coils=[Coil((0, 0, 0.0625))],
        drive=RecordedDrive(np.sin(time / 30)),
        placement="single",
        stage=Stage((0, 0.01, 0), 5),
        blank=True,
        reference=Reference(side=0.004, moment=(0, 1e-6, 0), name="magnet"),
        pendulum=Pendulum(2e-4, 2.3e-3, 1e5),
        feedback=np.zeros(100),
        witnesses={"tilt": np.cos(time)},
    )


def resonance():
    time = np.arange(4000.0)
    angle = np.exp(-np.pi * 5e-5 * time) * np.cos(2 * np.pi * 5e-3 * time)
    noise = np.random.default_rng(0).normal(0, 1e-3, len(time))
    return fit_ringdown(FreeRun(signal=angle + noise, time=time)).resonance_hz


def refusal():
    try:
        simulate_campaign(design="two_days")
    except MagwlsError as error:
        return str(error)
