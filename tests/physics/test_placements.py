from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

import magwls
from magwls import MagwlsError, Uncertainty, stock_coils
from magwls.physics.placements import find_placements
from tests.examples import example_campaign, with_run

PAIR = stock_coils("II")


def moved(coils, step):
    first, *others = coils
    return (replace(first, center=(*first.center[:2], first.center[2] + step)), *others)


def groups(*runs):
    return [list(placement.runs) for placement in find_placements(runs)]


@given(st.floats(-4e-7, 4e-7))
def test_unnamed_coils_match_whatever_their_rounding_order_or_signs(step):
    reversed_pair = tuple(replace(coil, sign=-1) for coil in moved(PAIR, step)[::-1])
    (placement,) = find_placements([(PAIR, None), ((), None), (reversed_pair, None)])
    assert placement.runs == {0: (0, 1), 2: (1, 0)}


def test_a_micrometre_a_tilt_or_a_name_makes_another_placement():
    tilted = (replace(PAIR[0], tilt_deg=(0.01, 0)), PAIR[1])
    assert groups((PAIR, None), (moved(PAIR, 1e-6), None), (tilted, None)) == [[0], [1], [2]]
    assert groups((PAIR, "a"), (PAIR, "b"), (moved(PAIR, 0.01), "a"), (PAIR, None)) == [
        [0, 2],
        [1],
        [3],
    ]


def test_a_named_placement_keeps_its_number_of_coils():
    with pytest.raises(MagwlsError, match="run 2: placement 'a' has 1 coils here, and 2 in run 1"):
        find_placements([(PAIR, "a"), (PAIR[:1], "a")])


def test_a_nanometre_leaves_the_budget_alone_and_more_is_never_silent():
    campaign = replace(example_campaign(), uncertainty=Uncertainty(coil_position=1.73e-4))
    exact, rounded, apart = (
        magwls.estimate(with_run(campaign, 4, coils=moved(PAIR, step)), "robust_gls")
        for step in (0, 1e-9, 1e-5)
    )
    sigmas = [result.parameters["chi"].sigma_systematic for result in (exact, rounded, apart)]
    assert sigmas[1] == pytest.approx(sigmas[0], rel=1e-3, abs=0) and sigmas[2] < 0.95 * sigmas[0]
    assert [entry["runs"] for entry in rounded.placements] == [[1, 4], [2, 5], [3, 6]]
    assert rounded.warnings == []
    assert [(w["code"], w["runs"]) for w in apart.warning_details] == [("placements_alike", [2, 5])]
