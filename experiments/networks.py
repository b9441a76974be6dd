"""What the studies of `ai_wls` share: training a variant, and scoring it against the floor."""

from collections.abc import Mapping

import numpy as np
from hydra import compose, initialize_config_dir
from omegaconf import OmegaConf

from magwls._runtime.threads import on_one_thread
from magwls.campaign import Campaign
from magwls.commands import train
from magwls.commands.runner import CONFIG_DIRECTORY
from magwls.estimators.ai_wls import AiWls
from magwls.estimators.fit import row_by_row, through, weighted_gains
from magwls.inference.rows import prepare
from magwls.simulation.floor import floor_covariance
from magwls.simulation.scores import score, target_errors
from magwls.simulation.study import Study, Trials

CAMPAIGNS = 1000
CURRENT = 0.6
COLUMNS = ["m_x", "m_y", "m_z", "χ", "Largest Δm (A m²)", "Largest Δχ", "Targets met"]


def configured(overrides: list[str]) -> train.TrainConfig:
    train.register()
    with initialize_config_dir(str(CONFIG_DIRECTORY), version_base="1.3"):
        return OmegaConf.to_object(compose("train", overrides))


def quick_estimate(network: AiWls | None, campaign: Campaign) -> np.ndarray:
    """With no network, plain least squares. Error bars cost most of a fit, and are left out."""
    if network is None:
        rows = prepare(campaign)
        gains = weighted_gains(rows, [row_by_row(np.ones(len(s.rows))) for s in rows.segments], -1)
    else:
        rows = prepare(campaign, network.model.rows_per_period, network.model.segment_rows)
        gains = network.gains(rows, network.weights(rows.segments))
    return through(gains, [segment.torque for segment in rows.segments])


@on_one_thread
def scored(
    networks: Mapping[str, AiWls | None], config: train.TrainConfig, part: str, stream: int = 0
) -> dict[str, list[str]]:
    """Each network's cells under `COLUMNS`, all from the same fresh six-run campaigns."""
    study = Study(config.protocols()[CURRENT], config.source(), CAMPAIGNS, part, stream)
    values: dict[str, list[np.ndarray]] = {label: [] for label in networks}
    for chunk in study.chunks:
        for campaign, _ in study.recorded(chunk):
            for label, network in networks.items():
                values[label].append(quick_estimate(network, campaign))

    noise, names = config.noise, prepare(campaign).determined.names
    facility = (noise.background, noise.pendulum.build(), noise.sample_rate_hz)
    floor = np.sqrt(np.diag(floor_covariance(study.protocol, *facility)))
    cells = {}
    for label, found in values.items():
        trials = Trials(names, np.array(study.truth), np.array(found), np.ones_like(found))
        scores = score(trials, floor)
        ratios = [f"{scores['quantities'][name]['rms_over_floor']:.2f}" for name in names]
        largest = [f"{e.max():.1e}" for e in target_errors(trials, trials.errors).values()]
        cells[label] = [*ratios, *largest, f"{100 * scores['share_met']:.1f} %"]
    return cells
