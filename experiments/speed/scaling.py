"""How the time of an analysis grows with the number of runs, when one of them is wrong."""

from dataclasses import replace

import magwls
from magwls import Campaign


def campaign_with_a_wrong_run(runs: int) -> Campaign:
    """The paper's six runs over and over, with the current of one stated a tenth too high."""
    amplitudes = [0.6 + 1e-6 * repeat for repeat in range(runs // 6)]
    campaign = magwls.simulate_campaign(current={"amplitudes": amplitudes}).campaign
    right = campaign.runs[4]
    wrong = replace(right, drive=replace(right.drive, amplitude=0.66))
    return replace(campaign, runs=[wrong if run is right else run for run in campaign.runs])
