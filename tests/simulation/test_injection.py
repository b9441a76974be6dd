from dataclasses import fields, replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from magwls import (
    Coil,
    MagwlsError,
    Reference,
    SineDrive,
    Stage,
    TestMass,
    Uncertainty,
    stock_coils,
)
from magwls.physics.apparatus import PAPER_PENDULUM, Pendulum
from magwls.simulation.as_built import inject_as_built
from magwls.simulation.backgrounds.record import NoiseRecord
from magwls.simulation.backgrounds.settings import NoiseSettings
from magwls.simulation.backgrounds.sources import NoiseSource
from magwls.simulation.cube import COPPER_TUNGSTEN, GOLD_PLATINUM, IDEAL, Cube, Grain, Holder
from magwls.simulation.designs import HELMHOLTZ_PAIR, WORKSHOP, one_day_protocol
from magwls.simulation.injection import inject, record_campaign
from magwls.simulation.protocol import PAPER_TRUTH, PlannedRun, Protocol, stock_protocol
from magwls.simulation.study import Study
from magwls.simulation.true_apparatus import build_apparatus

TIME = np.arange(400.0)
OMEGA = 2 * np.pi * 5e-3
RUN = PlannedRun(stock_coils("II"), SineDrive(0.6, 5e-3), duration_s=len(TIME))
PLAIN = Protocol((RUN,))
INSULATOR = Cube("insulator", ideal=False)
METAL = replace(COPPER_TUNGSTEN, readout_offset=0.0)
HOLDER = Holder([2e-8, -1e-8, 3e-8], 1e-5)
REFERENCE = Reference(
    side=0.01,
    center=(0.03, 0.004, 0),
    moment=(0, 5e-8, 2e-8),
    moment_uncertainty=1e-9,
    susceptibility=1e-3,
    susceptibility_uncertainty=1e-5,
)
ASKEW = replace(RUN, orientation_deg=90, twist_deg=30, stage=Stage((1e-3, 8e-3, -2e-3), 20))
EVERYTHING = Protocol(
    (
        replace(ASKEW, reference=REFERENCE, delay=2.0, placement="pair", name="first"),
        replace(RUN, blank=True, placement="pair", pendulum=Pendulum(1e-4, 3e-3, 50)),
    ),
    ambient_field=(1e-5, 2e-5, -3e-5),
    holder=TestMass((0.02, 0.05, 0.04)),
)
EVERY_TOLERANCE = replace(
    WORKSHOP,
    inertia=1e-6,
    resonance_hz=1e-5,
    quality_factor=3.0,
    drive_frequency=1e-3,
    uneven_moment=4e-8,
)


def silence(protocol, quantity="angle"):
    return [NoiseRecord(0 * TIME, quantity, 1.0, PAPER_PENDULUM)] * len(protocol.runs)


def held(protocol):
    return replace(protocol, motion="held")


def signal(protocol, cube, noise=None, truth=PAPER_TRUTH):
    return inject(protocol, truth, noise or silence(protocol), cube=cube).runs[0].signal


def built(protocol, uncertainty, cube=METAL, seed=0):
    rng = np.random.default_rng(seed)
    return build_apparatus(protocol, PAPER_TRUTH, PAPER_PENDULUM, cube, rng, uncertainty)


def key_of(error):
    return error.partition("[")[0]


def assert_close(found, expected, share):
    assert_allclose(found, expected, rtol=0, atol=share * np.abs(expected).max())


def test_a_held_cube_has_the_tabulated_couplings():
    torque = signal(held(PLAIN), COPPER_TUNGSTEN, silence(PLAIN, "torque"))
    current, rate = 0.6 * np.sin(OMEGA * TIME), 0.6 * OMEGA * np.cos(OMEGA * TIME)
    _, m_y, m_z, chi = PAPER_TRUTH
    linear = 5.967767551e-4 * m_y - 2.784133013e-4 * m_z
    expected = current * (linear + chi * 2.556466884e-6 * current + 2e7 * 4.271284e-16 * rate)
    assert_close(torque, expected, 1e-5)


@pytest.mark.parametrize("uncertainty", [Uncertainty(), replace(EVERY_TOLERANCE, conductivity=0)])
def test_a_held_insulator_is_the_ideal_cube_in_any_apparatus(uncertainty):
    real, ideal = (
        inject_as_built(
            held(EVERYTHING),
            PAPER_TRUTH,
            silence(EVERYTHING, "torque"),
            uncertainty,
            np.random.default_rng(0),
            replace(cube, holder=HOLDER),
        )
        for cube in (INSULATOR, IDEAL)
    )
    for one, other in zip(real.runs, ideal.runs, strict=True):
        assert_close(one.signal - one.signal.mean(), other.signal - other.signal.mean(), 1e-6)


def test_a_weak_signal_swings_as_the_linear_model_says():
    protocol, weak = replace(EVERYTHING, ambient_field=(0, 0, 0)), SineDrive(1e-4, 5e-3)
    protocol = replace(protocol, runs=tuple(replace(run, drive=weak) for run in protocol.runs))
    real, ideal = (
        inject(protocol, PAPER_TRUTH, silence(protocol), cube=replace(cube, holder=HOLDER))
        for cube in (INSULATOR, IDEAL)
    )
    for one, other in zip(real.runs, ideal.runs, strict=True):
        assert_close(one.signal, other.signal, 3e-4)


def test_the_free_motion_turns_the_cube_and_the_readouts_errors_do_not():
    ringing = 2e-3 * np.cos(2 * np.pi * PAPER_PENDULUM.resonance_hz * TIME)
    errors = np.where(TIME == 300, np.nan, 0.3 * (TIME > 100))
    clean = NoiseRecord(ringing, "angle", 1.0, PAPER_PENDULUM, motion=ringing)
    swung = signal(PLAIN, METAL, [clean])
    assert np.abs(swung - ringing - signal(PLAIN, METAL)).max() > 1e-6
    faulty = signal(PLAIN, METAL, [replace(clean, values=ringing + errors)])
    assert_allclose(faulty, swung + errors, rtol=0, atol=1e-15)


def test_a_cube_that_swings_on_a_torque_record_records_its_angle():
    (run,) = inject(PLAIN, PAPER_TRUTH, silence(PLAIN, "torque"), cube=METAL).runs
    assert run.quantity == "angle"
    assert_array_equal(run.signal, signal(PLAIN, METAL))


def test_each_run_has_its_own_readout_offset():
    twice = Protocol((RUN, RUN))
    runs = inject(twice, PAPER_TRUTH, silence(twice), cube=COPPER_TUNGSTEN).runs
    offsets = np.array([run.signal - signal(PLAIN, METAL) for run in runs])
    assert np.ptp(offsets, axis=1).max() < 1e-15 and 1e-4 < np.ptp(offsets) < 2e-2


def test_the_campaign_states_the_protocol_and_not_the_truth():
    def campaign(cube, protocol=EVERYTHING):
        return inject(held(protocol), PAPER_TRUTH, silence(protocol), cube=cube)

    real = campaign(METAL)
    assert (real.test_mass.conductivity, real.holder) == (None, EVERYTHING.holder)
    for run, planned in zip(real.runs, EVERYTHING.runs, strict=True):
        for name in {entry.name for entry in fields(planned)} - {"duration_s"}:
            assert getattr(run, name) == getattr(planned, name)
    stating = replace(GOLD_PLATINUM, state_conductivity=True)
    assert campaign(stating, PLAIN).test_mass.conductivity == 3.3e6
    ideal = inject(Protocol((replace(RUN, motion="free"),)), PAPER_TRUTH, silence(PLAIN))
    assert (ideal.motion, ideal.runs[0].motion, ideal.test_mass.conductivity) == ("held", "held", 0)


def test_every_error_that_has_an_owner_is_drawn():
    true = built(EVERYTHING, EVERY_TOLERANCE)
    keys = [key_of(name) for name in true.errors]
    # Two coils that stay put, two pendulums, two rest angles, a stage, and a cube and a reference.
    counts = {"coil_position": 6, "coil_tilt": 4, "test_mass_position": 6}
    counts |= dict.fromkeys(("ambient_field", "stage_shift"), 3)
    counts |= dict.fromkeys(("coil_radius", "cube_size", "twist"), 2)
    counts |= dict.fromkeys(("inertia", "resonance_hz", "quality_factor"), 2)
    for entry in fields(Uncertainty):
        expected = 0 if entry.name == "feedback_scale" else counts.get(entry.name, 1)
        assert keys.count(entry.name) == expected, entry.name
    pulls = [value / getattr(EVERY_TOLERANCE, key_of(name)) for name, value in true.errors.items()]
    assert 0.7 < np.std(pulls) < 1.3
    first, blank = true.runs
    assert first.bodies[0].coils == blank.bodies[0].coils and blank.bodies[0].stage is None
    assert blank.bodies[0].test_mass == EVERYTHING.holder
    drawn = true.materials["reference"]
    assert 0 < np.abs(np.subtract(drawn.moment, REFERENCE.moment)).max() < 4e-9
    assert 0 < abs(drawn.susceptibility - 1e-3) < 4e-5


def test_the_errors_drawn_are_those_of_the_apparatus_that_records():
    keys = ("twist", "test_mass_position", "stage_shift", "stage_turn", "drive_frequency")
    sizes = {key: getattr(EVERY_TOLERANCE, key) for key in (*keys, "angle_scale")}
    true = built(Protocol((ASKEW,)), Uncertainty(**sizes, conductivity=1e6, quality_factor=2e4))

    def drawn(key):
        return np.squeeze([value for error, value in true.errors.items() if key_of(error) == key])[
            ()
        ]

    run = replace(
        ASKEW,
        twist_deg=30 + np.degrees(drawn("twist")),
        stage=Stage(ASKEW.stage.shift + drawn("stage_shift"), 20 + np.degrees(drawn("stage_turn"))),
        drive=SineDrive(0.6, 5e-3 * (1 + drawn("drive_frequency"))),
        pendulum=replace(PAPER_PENDULUM, quality_factor=1e5 + drawn("quality_factor")),
    )
    cube = TestMass(0.046, drawn("test_mass_position"), conductivity=2e7 + drawn("conductivity"))
    expected = signal(Protocol((run,), cube), METAL) / (1 + drawn("angle_scale"))
    (recorded,) = record_campaign(Protocol((ASKEW,)), true, silence(PLAIN)).runs
    assert_close(recorded.signal, expected, 1e-8)


def test_errors_can_be_fixed_by_name():
    def fixed(errors, uncertainty=None):
        rng = np.random.default_rng(0)
        return build_apparatus(PLAIN, PAPER_TRUTH, PAPER_PENDULUM, METAL, rng, uncertainty, errors)

    errors = {"coil_position[coils of run 1, coil 2, y]": 1e-3, "delay": 2.0, "conductivity": 1e6}
    true = fixed(errors)
    first, second = RUN.coils
    run = replace(RUN, coils=(first, replace(second, center=(0, -0.024, -0.0625))), delay=2.0)
    expected = signal(Protocol((run,), TestMass(0.046, conductivity=2.1e7)), METAL)
    assert true.errors == errors
    assert_close(record_campaign(PLAIN, true, silence(PLAIN)).runs[0].signal, expected, 1e-8)
    assert fixed(errors, WORKSHOP).errors == built(PLAIN, WORKSHOP).errors | errors
    with pytest.raises(MagwlsError, match=r"no error named stage_turn\[pair\]"):
        fixed({"stage_turn[pair]": 0.1})


def test_grains_keep_the_net_moment_and_do_nothing_in_a_uniform_field():
    own = replace(INSULATOR, grains=[Grain([0.01, 0.02, 0.0], [0.0, 3e-8, 0.0])])
    material = built(PLAIN, Uncertainty(uneven_moment=4e-8), own).materials[""]
    places, moments = np.transpose([(g.place, g.moment) for g in material.grains], (1, 0, 2))
    assert len(places) == 31 and 0.02 < np.abs(places).max() < 0.023
    assert_allclose(np.linalg.norm(moments[1:]), 4e-8, rtol=1e-12)
    assert_allclose(material.moment + moments.sum(axis=0), PAPER_TRUTH[:3], rtol=1e-12)

    wide = tuple(Coil((0, 0, z), radius=3.0) for z in (1.5, -1.5))
    uniform = held(Protocol((replace(RUN, coils=wide),)))
    assert_close(signal(uniform, own), signal(uniform, INSULATOR), 1e-6)
    uneven = signal(held(PLAIN), own)
    assert np.abs(uneven - signal(held(PLAIN), INSULATOR)).max() > 1e-3 * np.abs(uneven).max()
    assert_close(signal(PLAIN, replace(IDEAL, grains=own.grains)), uneven, 1e-6)


def test_an_ambient_gradient_reaches_the_cube():
    gradient = 1e-3 * np.array([[1.0, 0, 0], [0, -2, 1], [0, 1, 1]])
    none, once, twice = (
        signal(
            held(Protocol((ASKEW,))), replace(METAL, ambient_gradient=(times * gradient).tolist())
        )
        for times in range(3)
    )
    assert np.abs(once - none).max() > 1e-3 * np.abs(none).max()
    assert_close(twice - none, 2 * (once - none), 1e-6)


def test_a_study_has_the_same_noise_on_any_cube_and_may_misstate_its_apparatus():
    source = NoiseSource(NoiseSettings(sample_rate_hz=1.0), 400.0)
    study = Study(PLAIN, source, 2, truth=(0.0,) * 4)
    for (ideal, _), (real, _) in zip(
        study.recorded(0), replace(study, cube=INSULATOR).recorded(0), strict=True
    ):
        assert_array_equal(ideal.runs[0].signal, real.runs[0].signal)

    twisted = Protocol((replace(RUN, twist_deg=30),))
    stated = replace(study, uncertainty=Uncertainty(delay=0.1))
    wrong = replace(stated, true_uncertainty=Uncertainty(delay=0.3), as_built=twisted)
    (_, true), (campaign, worse) = next(stated.recorded(0)), next(wrong.recorded(0))
    assert_allclose(worse.errors["delay"], 3 * true.errors["delay"])
    assert (campaign.uncertainty.delay, campaign.runs[0].twist_deg) == (0.1, 0)
    assert worse.runs[0].bodies[0].twist_deg == pytest.approx(30)


def test_what_cannot_be_simulated_is_refused():
    wild = NoiseRecord(np.sin(TIME / 86), "angle", 1.0, PAPER_PENDULUM)
    with pytest.raises(MagwlsError, match=r"run 1: .*the noise alone swings"):
        signal(PLAIN, METAL, [wild])
    with pytest.raises(MagwlsError, match="the printed one needs cube=ideal"):
        signal(stock_protocol(torque_model="printed"), METAL)
    with pytest.raises(MagwlsError, match="impossible apparatus: radius"):
        for seed in range(10):
            built(PLAIN, Uncertainty(coil_radius=1.0), seed=seed)


def test_the_one_day_design_fills_a_day():
    runs = one_day_protocol().runs
    assert (len(set(runs)), sum(run.duration_s for run in runs)) == (36, 86400)
    assert sum(run.orientation_deg == 90 for run in runs) == 18
    staged = [run for run in runs if run.placement == "pair"]
    shifts = {(0, y, z) for y in (-0.035, -0.015, 0.015, 0.035) for z in (-0.01, 0.01)}
    assert len(staged) == 32 and {run.stage.shift for run in staged} == shifts
    assert {tuple(coil.sign for coil in run.coils) for run in staged} == {(1, 1), (1, -1)}
    assert [run.twist_deg for run in runs if run.coils == HELMHOLTZ_PAIR] == [0, 90, 0, 90]
