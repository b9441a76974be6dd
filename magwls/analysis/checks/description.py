"""What a campaign leaves to be assumed, whatever its recordings hold."""

import itertools
from collections.abc import Iterator

from magwls.campaign import Campaign
from magwls.notices import code_of, notice
from magwls.physics.apparatus import assumed_in
from magwls.physics.placements import separation
from magwls.physics.setup import placements_of


def description_warnings(campaign: Campaign) -> Iterator[str]:
    has_coils = any(run.coils for run in campaign.runs)
    uses_pendulum = has_coils or any(run.quantity == "angle" for run in campaign.runs)
    if campaign.pendulum and uses_pendulum and (names := assumed_in(campaign.pendulum)):
        values = ", ".join(f"{name} {getattr(campaign.pendulum, name):g}" for name in names)
        sentence = f"the pendulum is not fully given, so the paper's was assumed: {values}"
        yield notice("assumed_pendulum", sentence)
    already_said = "assumed_test_mass" in map(code_of, campaign.warnings)
    if has_coils and assumed_in(campaign.test_mass) and not already_said:
        sentence = f"no side is given, so a cube of side {campaign.test_mass.side} m was assumed"
        yield notice("assumed_test_mass", sentence)
    yield from _placement_warnings(campaign)


def _placement_warnings(campaign: Campaign) -> Iterator[str]:
    """Errors that are wrongly taken as independent average away, and the budget comes out low."""
    stated = campaign.uncertainty
    for first, second in itertools.combinations(placements_of(campaign.runs), 2):
        near = max(stated.coil_position, stated.coil_tilt * first.coils[0].radius)
        apart = separation(first.coils, second.coils)
        if apart < near and not (first.named and second.named):
            runs = [min(placement.runs) + 1 for placement in (first, second)]
            sentence = (
                f"the coils of runs {runs[0]} and {runs[1]} differ by only {apart:.2g} m, and were "
                "taken as set up anew, with errors of their own. If they were not moved, give "
                "both runs the same placement; if they were, give each its own"
            )
            yield notice("placements_alike", sentence, runs)
