import itertools
from dataclasses import replace

import numpy as np
from numpy.testing import assert_allclose

from magwls.physics.apparatus import PAPER_CUBE, Reference
from magwls.physics.couplings import clearance
from magwls.planning.amplitudes import WIDEST_PRIOR
from magwls.planning.candidates import candidate_runs, mountings, placed_runs, with_mechanics
from magwls.planning.order import all_stay_mounted, in_working_order
from magwls.planning.settings import Limits
from magwls.planning.time_shares import free_shares, practical_shares, thinned
from magwls.simulation.designs import one_day_protocol
from magwls.simulation.protocol import stock_protocol

DAY, SIX = one_day_protocol(), stock_protocol()


def changes(protocol, key):
    return len(list(itertools.groupby(protocol.runs, key)))


def test_time_is_shared_in_proportion_to_each_components_noise():
    sigmas = np.array([1.0, 2.0, 30.0, 1e-3, 5.0])
    slopes = np.zeros((5, 4, 4))
    slopes[range(5), 0, [0, 1, 2, 3, 0]] = 1e3 * WIDEST_PRIOR / sigmas
    free = free_shares(slopes)
    assert free.runs[:3].tolist() == [2, 1, 0]
    assert_allclose(free.shares[:3], np.array([30, 2, 1]) / 33, rtol=0.01)
    found = practical_shares(slopes, np.ones(5) / 5, least=0.1, most_runs=4)
    assert found.runs.tolist() == [0, 1, 2, 3]
    assert_allclose(found.shares, [0.1, 0.1, 0.7, 0.1], rtol=1e-6)


def test_runs_that_need_little_time_are_kept_if_nothing_can_replace_them():
    slopes = np.zeros((43, 4, 4))
    slopes[:40, 0, 3], slopes[[40, 41, 42], 0, [0, 1, 2]] = WIDEST_PRIOR, 1e4 * WIDEST_PRIOR
    free = free_shares(slopes)
    assert set(free.runs[-3:]) == {40, 41, 42} <= set(thinned(slopes, free, 4).runs)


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
    found = candidate_runs(placed_runs(start), start, limits, most=30, seed=0)
    settings = {(run.stage, run.twist_deg): run.coils for run in found}
    assert 5 < len(settings) <= 30 and len(found) == 10 * len(settings)
    assert {(run.blank, run.reference) for run in found} == {(r.blank, r.reference) for r in runs}
    for (stage, twist), coils in settings.items():
        assert min(clearance(coil, PAPER_CUBE, 0, twist, stage) for coil in coils) > 0.03299


def test_the_working_order_sets_the_hardest_things_least_often():
    shuffled = np.random.default_rng(0).permutation(len(DAY.runs))
    day = in_working_order(replace(DAY, runs=tuple(DAY.runs[index] for index in shuffled)))
    assert set(day.runs) == set(DAY.runs) and all_stay_mounted(day)
    assert changes(day, lambda run: run.orientation_deg) == 2
    assert changes(day, lambda run: (run.orientation_deg, run.twist_deg)) == 4
    assert changes(day, lambda run: run.stage) <= 18
    assert not all_stay_mounted(SIX)
    assert changes(in_working_order(SIX), lambda run: run.coils) == 5
