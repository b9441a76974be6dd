"""Which runs to add so that a campaign determines all its parameters."""

import numpy as np

from magwls.campaign import Campaign
from magwls.errors import MagwlsError
from magwls.inference.identifiability import Determined, determined_by
from magwls.physics.apparatus import CONFIGURATIONS, Coil
from magwls.physics.design import coefficients_of
from magwls.physics.drive import SineDrive
from magwls.physics.setup import Setup
from magwls.physics.terms import MAGNETIC, waveforms


def runs_to_add(campaign: Campaign, determined: Determined) -> list[str]:
    """Descriptions of a few further runs which, together, determine all that is still open."""
    magnetic = tuple(MAGNETIC)
    advice = []
    if set(determined.undetermined) & set(magnetic):
        advice += _magnetic_runs(campaign, determined, magnetic)
    return advice + [
        f"a run in which {name} varies, unlike a steady drift, the currents or another regressor"
        for name in determined.undetermined
        if name not in magnetic
    ]


def _magnetic_runs(campaign: Campaign, determined: Determined, names: tuple[str, ...]) -> list[str]:
    """Take the run that determines most, until none helps. Coils already built win a tie."""
    candidates = _candidates(campaign, names)
    if not candidates:
        return []
    scales = np.max([scales for _, scales in candidates.values()], axis=0)
    magnetic, others = np.hsplit(determined.matrix, [len(names)])
    known = magnetic[~others.any(axis=1)]
    known = known / np.linalg.norm(known / scales, axis=1, keepdims=True)

    def rank(*designs: np.ndarray) -> int:
        return len(determined_by(np.vstack(designs), scales, names).pivots)

    chosen: list[str] = []
    reached = len(known)
    while True:
        ranks = {name: rank(known, design) for name, (design, _) in candidates.items()}
        best = max(ranks, key=ranks.__getitem__)
        if ranks[best] <= reached:
            return chosen
        chosen.append(best)
        known, reached = np.vstack([known, candidates[best][0]]), ranks[best]


def _candidates(
    campaign: Campaign, names: tuple[str, ...]
) -> dict[str, tuple[np.ndarray, np.ndarray]]:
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
        currents = SineDrive(1.0, 1.0).currents(np.arange(8) / 8, len(coils))
        for degrees in (0.0, 90.0):
            setup = Setup(coils, campaign.test_mass, degrees, campaign.ambient_field)
            try:
                values, sizes = coefficients_of(setup, names)
            except MagwlsError:  # these coils do not fit round this test mass
                continue
            shapes = waveforms(currents)
            shapes -= shapes.mean(axis=0)
            candidates[f"a driven run with {label} at orientation {degrees:g}°"] = (
                shapes @ values,
                np.linalg.norm(shapes @ sizes, axis=0),
            )
    return candidates
