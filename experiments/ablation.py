"""What each departure from the paper buys: the default network with one of them undone at a time.

`python -m experiments.ablation` trains each variant into outputs/ablation, or resumes it, and
scores them all on the same fresh six-run campaigns at 0.6 A on the reference background. A
finished `magwls train +experiment=paper hydra.run.dir=outputs/paper` is scored with them.
"""

from pathlib import Path

import numpy as np
from hydra import compose, initialize_config_dir
from omegaconf import OmegaConf

from magwls.commands import train
from magwls.commands.runner import CONFIG_DIRECTORY
from magwls.estimators.ai_wls import AiWls, load_ai_wls
from magwls.estimators.fit import assemble_fit, row_by_row, weighted_gains
from magwls.estimators.problem import Problem
from magwls.reporting.table import Table
from magwls.simulation.floor import floor_covariance
from magwls.simulation.scores import score, target_errors
from magwls.simulation.study import Study, Trials
from magwls.storage import write_atomically

FOLDER = Path("outputs/ablation")
PAPER_RUN = Path("outputs/paper")
CAMPAIGNS = 1000
CURRENT = 0.6

PAPER_OPTIMISER = ["training.learning_rate=5e-5", "training.clip_norm=null"]
PAPER_MODEL = ["model.causal=true", "model.features=torque", "model.drift_degree=-1"]
VARIANTS = {
    "default": ("Default", []),
    "cfg_III": ("Default, trained on configuration III alone", ["+experiment=cfg_III"]),
    "causal": ("Causal convolutions", ["model.causal=true"]),
    "slow": ("Learning rate 5e-5, no clipping", PAPER_OPTIMISER),
    "torque": ("Torque in, not its residual", ["model.features=torque"]),
    "no_drift": ("No drift terms", ["model.drift_degree=-1"]),
    "binning_only": ("All four undone: binning alone", PAPER_MODEL + PAPER_OPTIMISER),
}


def configured(overrides: list[str]) -> train.TrainConfig:
    train.register()
    with initialize_config_dir(str(CONFIG_DIRECTORY), version_base="1.3"):
        return OmegaConf.to_object(compose("train", overrides))


def estimate(network: AiWls | None, problem: Problem) -> np.ndarray:
    """With no network, plain least squares. Error bars cost most of a fit, and are left out."""
    if network is None:
        gains = weighted_gains(
            problem, [row_by_row(np.ones(len(s.rows))) for s in problem.segments], -1
        )
    else:
        problem = network.on_own_rows(problem)
        gains = network.gains(problem, network.weights(problem.segments))
    return assemble_fit(problem, gains, np.eye(len(gains[0]))).values


def main() -> None:
    networks: dict[str, AiWls | None] = {}
    for name, (label, overrides) in VARIANTS.items():
        train.train_network(configured(overrides), FOLDER / name)
        networks[label] = load_ai_wls(FOLDER / name)
    if PAPER_RUN.is_dir():
        networks["Every published setting"] = load_ai_wls(PAPER_RUN)
    networks["No network: `ols`"] = None

    config = configured([])
    study = Study(config.protocols()[CURRENT], config.source(), CAMPAIGNS)
    values: dict[str, list[np.ndarray]] = {label: [] for label in networks}
    for chunk in study.chunks:
        for problem in study.problems(chunk):
            for label, network in networks.items():
                values[label].append(estimate(network, problem))

    noise, names = config.noise, problem.determined.names
    facility = (noise.background, noise.pendulum.build(), noise.sample_rate_hz)
    floor = np.sqrt(np.diag(floor_covariance(study.protocol, *facility)))
    rows = []
    for label, found in values.items():
        trials = Trials(names, np.array(study.truth), np.array(found), np.ones_like(found))
        scores = score(trials, floor)
        ratios = [f"{scores['quantities'][name]['rms_over_floor']:.2f}" for name in names]
        largest = [f"{e.max():.1e}" for e in target_errors(trials, trials.errors).values()]
        rows.append([label, *ratios, *largest, f"{100 * scores['share_met']:.1f} %"])
    table = Table(
        f"RMS error over the floor, {CAMPAIGNS} campaigns at {CURRENT} A on {noise.label}",
        ["Variant", *names, "Largest Δm (A m²)", "Largest Δχ", "Targets met"],
        rows,
    )
    print(table.text())
    write_atomically(FOLDER / "ablation.md", table.markdown())


if __name__ == "__main__":
    main()
