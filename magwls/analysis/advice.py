"""Which runs to add so that a campaign fixes all its parameters."""

import numpy as np

from magwls.campaign import MAGNETIC_PARAMETERS, Campaign
from magwls.errors import MagwlsError
from magwls.estimators.identifiability import FixedCombinations, fixed_combinations
from magwls.physics.apparatus import CONFIGURATIONS, Coil
from magwls.physics.design import placement_coefficients, waveforms
from magwls.physics.drive import SineDrive


def runs_to_add(campaign: Campaign, fixed: FixedCombinations) -> list[str]:
    """Descriptions of a few further runs which, together, fix what is undetermined."""
    advice = []
    if set(fixed.undetermined) & set(MAGNETIC_PARAMETERS):
        advice += _magnetic_runs(campaign, fixed)
    return advice + [
        f"a run in which {name} varies, unlike a steady drift, the currents or another regressor"
        for name in fixed.undetermined
        if name not in MAGNETIC_PARAMETERS
    ]


def _magnetic_runs(campaign: Campaign, fixed: FixedCombinations) -> list[str]:
    """Take the run that fixes most, until none helps. Coils already built win a tie."""
    candidates = _candidates(campaign)
    if not candidates:
        return []
    scales = np.max([scales for _, scales in candidates.values()], axis=0)
    known = fixed.matrix[~fixed.matrix[:, 4:].any(axis=1), :4]
    known = known / np.linalg.norm(known / scales, axis=1, keepdims=True)

    def rank(*designs: np.ndarray) -> int:
        return len(fixed_combinations(np.vstack(designs), scales, MAGNETIC_PARAMETERS).pivots)

    chosen: list[str] = []
    reached = len(known)
    while True:
        ranks = {name: rank(known, design) for name, (design, _) in candidates.items()}
        best = max(ranks, key=ranks.__getitem__)
        if ranks[best] <= reached:
            return chosen
        chosen.append(best)
        known, reached = np.vstack([known, candidates[best][0]]), ranks[best]


def _candidates(campaign: Campaign) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """Each possible run's design over one period of a unit sine, and its columns' scales."""
    stock: dict[tuple[Coil, ...], str] = {
        coils: f"configuration {name}" for name, coils in CONFIGURATIONS.items()
    }
    placements: dict[tuple[Coil, ...], str] = {}
    for number, run in enumerate(campaign.runs, start=1):
        if coils := tuple(run.coils):
            placements.setdefault(coils, stock.get(coils, f"the coils of run {number}"))
    candidates = {}
    for coils, label in (placements | stock).items():
        shapes = waveforms(SineDrive(1.0, 1.0).currents(np.arange(8) / 8, len(coils)))
        shapes -= shapes.mean(axis=0)
        for degrees in (0.0, 90.0):
            try:
                values, scales = placement_coefficients(
                    coils, campaign.test_mass, degrees, campaign.ambient_field
                )
            except MagwlsError:  # these coils do not fit round this test mass
                continue
            candidates[f"a driven run with {label} at orientation {degrees:g}°"] = (
                shapes @ values,
                np.linalg.norm(shapes @ scales, axis=0),
            )
    return candidates
