"""What each departure from the paper buys: the default network with one of them undone at a time.

`python -m experiments.ablation` trains each variant into outputs/ablation, or resumes it, and
scores them all on the same fresh six-run campaigns at 0.6 A on the reference background.
"""

import argparse
from pathlib import Path

from experiments.networks import CAMPAIGNS, COLUMNS, CURRENT, configured, scored
from experiments.pages import write_table
from magwls.commands.train import train_network
from magwls.estimators.ai_wls import AiWls, load_ai_wls
from magwls.text.table import Table

PAPER_OPTIMISER = ["training.learning_rate=5e-5", "training.clip_norm=null"]
PAPER_MODEL = ["model.causal=true", "model.features=torque", "model.drift_degree=-1"]
LONGER_ON_TORQUE = ["model.features=torque", "training.steps=3000"]
VARIANTS = {
    "default": ("Default", []),
    "cfg_III": ("Default, trained on configuration III alone", ["+experiment=cfg_III"]),
    "causal": ("Causal convolutions", ["model.causal=true"]),
    "slow": ("Learning rate 5e-5, no clipping", PAPER_OPTIMISER),
    "torque": ("Torque in, over its RMS", ["model.features=torque"]),
    "torque_longer": ("Torque in, over its RMS, 3,000 steps", LONGER_ON_TORQUE),
    "torque_fixed_unit": (
        "Torque in, in units of 5e-11 N m, 3,000 steps",
        [*LONGER_ON_TORQUE, "model.torque_unit=5e-11"],
    ),
    "no_drift": ("No drift terms", ["model.drift_degree=-1"]),
    "binning_only": ("All four undone: binning alone", PAPER_MODEL + PAPER_OPTIMISER),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default=Path("outputs/ablation"))
    folder = parser.parse_args().output
    networks: dict[str, AiWls | None] = {}
    for name, (label, overrides) in VARIANTS.items():
        train_network(configured(overrides), folder / name)
        networks[label] = load_ai_wls(folder / name)
    networks["No network: ols"] = None

    config = configured([])
    table = Table(
        f"RMS error over the floor, {CAMPAIGNS} campaigns at {CURRENT} A on {config.noise.label}",
        ["Variant", *COLUMNS],
        [[label, *cells] for label, cells in scored(networks, config, "test").items()],
    )
    write_table("paper.md", "ablation", table)


if __name__ == "__main__":
    main()
