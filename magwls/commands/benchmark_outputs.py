"""The benchmark's studies, and the tables and figures made of them."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from magwls.commands.benchmark_config import BenchmarkConfig
from magwls.commands.gathering import write_scores
from magwls.commands.scenario import CurrentChoice
from magwls.commands.scoring import (
    checkpoint_by_method,
    labels,
    make_lineup,
    scored_studies,
    study_of,
)
from magwls.errors import MagwlsError
from magwls.estimators.methods import Lineup
from magwls.method_names import TRAINED_METHODS
from magwls.reporting import benchmark_figures as figures
from magwls.reporting.score_tables import (
    floor_table,
    paper_numbers,
    paper_table,
    statistics_numbers,
)
from magwls.reporting.table import write_table
from magwls.simulation.backgrounds.sources import NoiseSource
from magwls.simulation.scores import dkw_epsilon, paper_entry
from magwls.simulation.study import Trials, run_study
from magwls.storage import write_atomically, write_json
from magwls.training.run_folder import METRICS
from magwls.workers import worker_pool

FORMAT = 1


def write_benchmark(config: BenchmarkConfig, checkpoint: Path | None, folder: Path) -> None:
    source = config.source()
    lineup = make_lineup(config, source, config.methods, checkpoint_by_method(checkpoint))
    table, combined = _paper_entries(config, source, lineup)
    epsilon = dkw_epsilon(config.realisations)
    _write_paper_tables(config.realisations, epsilon, table, combined, folder)

    print(f"Running {config.campaigns:,} campaigns at each current ...\n", flush=True)
    with worker_pool(config.workers) as pool:
        scored = scored_studies(config, source, lineup, config.campaigns, "test", pool, config.cube)
        statistics = [entry for entry, _ in scored]
        write_scores(folder, statistics)
        on_real_cube = _real_cube_entries(config, source, lineup, pool)
    if on_real_cube:
        shown = floor_table(on_real_cube, "A cube that conducts and turns in the field")
        print(shown.text(), flush=True)
        write_table(folder / "real_cube", shown, statistics_numbers(on_real_cube))
    write_json(
        folder / "benchmark.json",
        {
            "format": FORMAT,
            "noise": config.noise.label,
            "realisations": config.realisations,
            "checkpoints": dict(lineup.checkpoints),
            "kalman_process_ratio": lineup.kalman.process_ratio,
            "paper_table": table,
            "combined": combined,
            "dkw": {"confidence": 0.95, "epsilon": epsilon},
            "statistics": statistics,
            "real_cube": on_real_cube,
        },
    )
    _write_figures(config, source, lineup, scored[: len(lineup.methods)], checkpoint, folder)
    print(f"Wrote the tables and figures to {folder}")


def _paper_entries(
    config: BenchmarkConfig, source: NoiseSource, lineup: Lineup
) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
    """As in the paper, realisations are random slices of the record's test part."""
    studies = {
        current: run_study(
            replace(
                study_of(config, source, current, config.realisations, config.cube), fresh=False
            ),
            lineup,
        )
        for current in config.current.amplitudes
    }
    table = [
        labels(config, current, method, config.cube) | paper_entry(trials)
        for current, study in studies.items()
        for method, trials in study.items()
    ]
    combined = [
        {"noise": config.noise.label, "scenario": "all", "method": method}
        | paper_entry(Trials.joined([study[method] for study in studies.values()]))
        for method in lineup.methods
    ]
    return table, combined


def _real_cube_entries(
    config: BenchmarkConfig, source: NoiseSource, lineup: Lineup, pool: Executor
) -> list[dict[str, Any]]:
    """At the first current. A scenario that no real cube can run costs only this table."""
    campaigns = min(config.real_campaigns, config.campaigns)
    if not campaigns:
        return []
    config = replace(config, current=CurrentChoice(config.current.amplitudes[:1]))
    trained = {name: path for name, path in lineup.checkpoints if name in config.real_methods}
    lineup = make_lineup(config, source, config.real_methods, trained)
    try:
        scored = scored_studies(config, source, lineup, campaigns, "test", pool, config.real_cube)
    except MagwlsError as error:
        print(f"No table on the {config.real_cube.name} cube: {error}\n")
        return []
    return [entry for entry, _ in scored]


def _write_paper_tables(
    realisations: int,
    epsilon: float,
    table: Sequence[dict[str, Any]],
    combined: Sequence[dict[str, Any]],
    folder: Path,
) -> None:
    legend = (
        "Each estimate is a mean with its largest deviations. |Δm| and |Δχ| are errors of the "
        "mean; met says whether the largest single error is within Taiji's target."
    )
    bound = (
        f"DKW bound for {realisations} realisations: ε = {epsilon:.2f}. With 95 % confidence, the "
        f"largest error is not below the {100 * max(0, 1 - epsilon):.0f} % quantile of all errors."
    )
    for name, entries, title, note in (
        ("paper_table", table, f"The paper's table, from {realisations} realisations", legend),
        ("combined", combined, "The combined estimate, over all currents,", bound),
    ):
        shown = paper_table(entries, title, note)
        print(shown.text(), flush=True)
        write_table(folder / name, shown, paper_numbers(entries))


def _write_figures(
    config: BenchmarkConfig,
    source: NoiseSource,
    lineup: Lineup,
    scored: Sequence[tuple[dict[str, Any], Trials]],
    checkpoint: Path | None,
    folder: Path,
) -> None:
    noise, current = config.noise, config.current.amplitudes[0]
    study = replace(study_of(config, source, current, 1, config.cube), fresh=False)
    problem, estimators = next(study.problems(0)), lineup()
    weighing = [name for name in (*TRAINED_METHODS, "robust_gls") if name in estimators][:2]
    drawn = {
        "background": figures.background(
            source.parts["test"][0], None if noise.measured else noise.background, noise.label
        ),
        "templates": figures.templates(study.protocol, study.truth, current),
        "weights": figures.weights(
            problem, {name: estimators[name](problem) for name in weighing}, noise.label
        ),
        "errors": figures.errors(
            {entry["method"]: trials for entry, trials in scored}, f"{current:g} A, {noise.label}"
        ),
    }
    if checkpoint is not None and (checkpoint / METRICS).is_file():
        steps, *losses = np.genfromtxt(
            checkpoint / METRICS, delimiter=",", skip_header=1, ndmin=2
        ).T
        drawn["loss"] = figures.loss(steps, losses[0], losses[1], noise.label)
    for name, figure in drawn.items():
        write_atomically(folder / f"{name}.png", figures.png(figure))
