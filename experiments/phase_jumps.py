"""How often the test for a jump in phase finds lost samples, and how often it finds what is not.

`python -m experiments.phase_jumps` writes its table into docs/validation-verdict.md.
"""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from experiments.mistakes import BACKGROUNDS, PAGE, STATED
from experiments.pages import write_table
from experiments.trials import noise_source
from magwls import Campaign, Result
from magwls.analysis.measurement import measure
from magwls.simulation.cube import COPPER_TUNGSTEN
from magwls.simulation.study import Study
from magwls.text.table import Table

CAMPAIGNS = 20
STREAM = 100  # of the noise; lower ones have prompted changes to the test
LOST_S = (0.1, 0.3, 1, 10, 70)


def with_samples_lost(campaign: Campaign, index: int, when_s: float, lost_s: float) -> Campaign:
    """As a logger with no clock of its own leaves the run: the later samples close up."""
    runs = list(campaign.runs)
    time, signal = runs[index].time, runs[index].signal
    first = np.searchsorted(time, when_s)
    signal = np.delete(signal, np.s_[first : first + round(lost_s / (time[1] - time[0]))])
    runs[index] = replace(runs[index], signal=signal, time=time[: len(signal)])
    return replace(campaign, runs=runs)


def _campaigns(study: Study) -> Iterator[Campaign]:
    return (campaign for chunk in study.chunks for campaign, _ in study.recorded(chunk))


def _analysed(campaign: Campaign) -> tuple[Result, list[dict]]:
    """With the warnings of a jump."""
    result = measure(campaign, with_diagnosis=False).result
    jumps = [entry for entry in result.warning_details if entry["code"] == "phase_jump"]
    return result, jumps


def _sound_row() -> list[str]:
    runs, alarms = 0, 0
    for name in BACKGROUNDS:
        if source := noise_source(f"noise={name}"):
            for campaign in _campaigns(Study(STATED, source, CAMPAIGNS, stream=STREAM)):
                runs += len(campaign.runs)
                alarms += sum(len(entry["runs"]) for entry in _analysed(campaign)[1])
            print(f"{name}: {alarms} false alarms in {runs} runs so far", flush=True)
    return ["none", str(runs), str(alarms), "", "", ""]


def _lost_row(lost_s: float, stream: int) -> list[str]:
    study = Study(STATED, noise_source(), CAMPAIGNS, stream=stream, cube=COPPER_TUNGSTEN)
    rng, errors, unflagged = np.random.default_rng(stream), [], []
    for number, campaign in enumerate(_campaigns(study)):
        index, when = number % len(campaign.runs), rng.uniform(150, 850 - lost_s)
        result, jumps = _analysed(with_samples_lost(campaign, index, when, lost_s))
        if result.verdict["status"] == "met":
            pairs = zip(result.parameters.values(), study.truth, strict=True)
            unflagged.append(max(abs(e.value - true) / e.sigma_total for e, true in pairs))
        for entry in jumps:
            if entry["runs"] == [index + 1]:
                errors.append(abs(float(re.findall(r"near (\d+) s", entry["message"])[0]) - when))
    worst = f"{np.median(errors):.0f} / {max(errors):.0f}" if errors else ""
    pull = f"{max(unflagged):.1f}" if unflagged else ""
    return [f"{lost_s:g}", str(CAMPAIGNS), str(len(errors)), worst, str(len(unflagged)), pull]


if __name__ == "__main__":
    rows = [_lost_row(lost, STREAM + 1 + index) for index, lost in enumerate(LOST_S)]
    header = ["lost (s)", "runs", "jump found", "error in its time (s), median / most", "met"]
    header.append("largest error of those (σ)")
    write_table(PAGE, "phase-jumps", Table("Lost samples", header, [_sound_row(), *rows]))
