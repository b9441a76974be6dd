import itertools
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from magwls.physics.apparatus import PAPER_CUBE, Reference
from magwls.physics.couplings import clearance
from magwls.planning.amplitudes import WIDEST_PRIOR, Amplitudes
from magwls.planning.candidates import Candidates, mountings, placed_runs, with_mechanics
from magwls.planning.exchange import Timetable, exchanged, reshared, shortfall, variances
from magwls.planning.order import against_drift, all_stay_mounted, in_working_order
from magwls.planning.settings import Limits
from magwls.simulation.designs import one_day_protocol
from magwls.simulation.protocol import stock_protocol

DAY, SIX = one_day_protocol(), stock_protocol()


def changes(protocol, key):
    return len(list(itertools.groupby(protocol.runs, key)))


def pool_of(design, root=None, drifts=None, are_fitted=True, runs=None):
    """Runs of at least 800 s. A drift rises evenly through the campaign."""
    count = len(design)
    root = np.zeros((count, 4, 1)) if root is None else root
    drifts = np.zeros((count, 4, 0)) if drifts is None else drifts

    class Rising(Amplitudes):
        def in_time(self, count, total_s):
            rise = np.linspace(-1, 1, count)
            return np.outer(rise, rise) * np.ones((drifts.shape[-1], 1, 1))

    errors = np.einsum("rau,sbu->rasb", root, root)
    return Rising(runs or [SIX.runs[0]] * count, WIDEST_PRIOR * design, errors, drifts, are_fitted)


def test_time_is_shared_in_proportion_to_each_components_noise():
    slopes = np.zeros((4, 4, 4))
    slopes[range(4), 0, range(4)] = 1 / np.array([1.0, 2.0, 30.0, 1e-3])
    pool, picks = pool_of(slopes), np.arange(4)
    long = reshared(pool, Timetable(picks, np.full(4, 1e6))).seconds
    assert_allclose(long[:3] / long[:3].sum(), np.array([1, 2, 30]) / 33, rtol=0.01)
    short = reshared(pool, Timetable(picks, np.full(4, 2000.0))).seconds
    assert_allclose(short, [800, 800, 5600, 800], rtol=1e-6)
    capped = reshared(pool, Timetable(picks, np.full(4, 2000.0)), longest_s=3000).seconds
    assert_allclose([capped[2], capped.sum()], [3000, 8000], rtol=1e-6)


def test_runs_that_nothing_can_replace_are_found_among_many():
    slopes = np.zeros((43, 4, 4))
    slopes[:40, 0, 3], slopes[[40, 41, 42], 0, [0, 1, 2]] = 1, 1e4
    table = Timetable(np.arange(4), np.full(4, 1000.0))
    assert {40, 41, 42} < set(exchanged(pool_of(slopes), table, np.ones(43, dtype=bool)).picks)


@pytest.mark.parametrize("are_fitted", [True, False])
def test_an_exchange_takes_the_run_that_plain_least_squares_finds_best(are_fitted):
    rng = np.random.default_rng(0)
    slopes, root, drifts = (rng.normal(0, 0.05, (30, 4, count)) for count in (4, 9, 1))
    pool, seconds = pool_of(slopes, root, drifts, are_fitted), np.array([900.0, 1500, 1100])

    def plainly(picks):
        rising = drifts[picks] * np.linspace(-1, 1, 3)[:, None, None]
        every = np.concatenate([slopes[picks], root[picks], rising], axis=-1)
        white = np.vstack(every * np.sqrt(seconds)[:, None, None])
        if are_fitted:
            return np.diag(np.linalg.inv(white.T @ white + np.diag([0] * 4 + [1] * 10)))[:4]
        gains = np.linalg.pinv(white[:, :4])
        return np.sum(gains**2, axis=1) + np.sum((gains @ white[:, 4:]) ** 2, axis=1)

    table = Timetable(np.array([0, 1, 2]), seconds)
    assert_allclose(variances(pool, table), plainly(table.picks), rtol=1e-6)
    for place in range(3):
        allowed = np.zeros((3, 30), dtype=bool)
        allowed[place, 3:] = True
        tried = [np.where(np.arange(3) == place, pick, table.picks) for pick in range(3, 30)]
        best = min(tried, key=lambda picks: shortfall(pool, Timetable(picks, seconds)))
        assert exchanged(pool, table, allowed).picks.tolist() == best.tolist()


def test_runs_are_ordered_so_that_a_drift_cancels_and_each_orientation_is_hung_once():
    runs = [DAY.runs[index] for index in (0, 1, 2, 3, 18, 19, 20, 21)]
    slopes = np.zeros((8, 4, 4))
    slopes[:, 1:, :3], slopes[:, 0, 3] = np.eye(3), [1, 1, -1, -1, 1, 1, -1, -1]
    drifts = np.ones((8, 1, 1)) * np.eye(4, 1)
    pool = pool_of(slopes / [1, 1, 1, 10], drifts=drifts, are_fitted=False, runs=runs)
    table = against_drift(
        DAY, pool, Timetable(np.arange(8), np.full(8, 1e3)), np.random.default_rng(0)
    )
    assert sorted(table.picks[:4]) == [0, 1, 2, 3] and sorted(table.picks[4:]) == [4, 5, 6, 7]
    assert slopes[table.picks, 0, 3] @ np.arange(8) == 0


def test_open_limits_are_what_the_campaign_uses():
    limits = with_mechanics(Limits(twist_deg=30.0), DAY)
    assert (limits.stage_travel, limits.twist_deg) == ([0, 0.035, 0.01], 30)
    assert not any(with_mechanics(Limits(), SIX).stage_travel)


def test_one_placement_rides_the_stage_and_a_helmholtz_pair_is_not_added_twice():
    limits = Limits(stage_travel=[0, 0.01, 0], helmholtz_radius=0.15)

    def staged(protocol, limits):
        found = mountings(placed_runs(protocol), limits)
        return [[run.stage is not None for run in mounted] for mounted in found]

    assert staged(SIX, limits) == [[True, False]] * 3
    assert staged(DAY, limits) == [[True, False]]
    assert staged(SIX, replace(limits, stage_travel=None)) == [[False] * 4]


def test_candidates_keep_their_clearance_and_carry_every_load():
    sample = Reference(side=0.01, susceptibility=1e-3)
    runs = (DAY.runs[0], replace(DAY.runs[0], blank=True), replace(DAY.runs[0], reference=sample))
    start = replace(DAY, runs=runs)
    limits = Limits(clearance=0.033, stage_travel=[0, 0.012, 0.01], stage_turn_deg=20, twist_deg=45)
    candidates = Candidates(placed_runs(start), start, limits, 0.6, has_faults=False)
    found = candidates.sample(200, [5e-3], np.random.default_rng(0))
    found += candidates.variants(found, 100, [5e-3], np.random.default_rng(1))
    settings = {(run.stage, run.twist_deg): run.coils for run in found}
    assert len(settings) > 5 and len(set(found)) == len(found)
    assert {(run.blank, run.reference) for run in found} == {(r.blank, r.reference) for r in runs}
    assert {(run.drive.amplitude, run.no_field) for run in found} == {(0.6, False)}
    for (stage, twist), coils in settings.items():
        assert min(clearance(coil, PAPER_CUBE, 0, twist, stage) for coil in coils) > 0.03299


def test_against_faults_the_candidates_go_all_round_and_clear_a_cube_off_the_fibre():
    start = replace(DAY, runs=DAY.runs[:1], test_mass=replace(PAPER_CUBE, center=(0, 0, 0.01)))
    limits = Limits(clearance=0.022, stage_travel=[0, 0, 0.01], twist_deg=180)
    for has_windings in (False, True):
        own = replace(limits, no_field_windings=has_windings)
        candidates = Candidates(placed_runs(start), start, own, 0.6, has_faults=True)
        found = candidates.sample(150, [5e-3], np.random.default_rng(0))
        found += candidates.variants(found, 150, [5e-3, 1e-2], np.random.default_rng(1))
        assert any(run.no_field for run in found) == has_windings
    assert {run.twist_deg for run in found} == set(range(-135, 181, 45))
    assert {run.drive.amplitude for run in found} >= {0.6, 0.3, (0.6, 0.0), (0.0, 0.6)}
    # The coils' planes are 39.5 mm from a centred cube. The stage and the lever each take 10 mm.
    settings = {(run.stage.shift[2], run.twist_deg) for run in found}
    assert {(0.01, 0), (-0.01, 180)} <= settings and not {(-0.01, 0), (0.01, 180)} & settings


def test_the_working_order_sets_the_hardest_things_least_often():
    shuffled = np.random.default_rng(0).permutation(len(DAY.runs))
    day = in_working_order(replace(DAY, runs=tuple(DAY.runs[index] for index in shuffled)))
    assert set(day.runs) == set(DAY.runs) and all_stay_mounted(day)
    assert changes(day, lambda run: run.orientation_deg) == 2
    assert changes(day, lambda run: (run.orientation_deg, run.twist_deg)) == 4
    assert changes(day, lambda run: run.stage) <= 18
    assert not all_stay_mounted(SIX)
    assert changes(in_working_order(SIX), lambda run: run.coils) == 5
