"""The benchmark's studies, and the tables and figures made of them."""

import textwrap
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from magwls._runtime.storage import json_text, write_together
from magwls._runtime.workers import worker_pool
from magwls.commands.benchmark_config import BenchmarkConfig
from magwls.commands.console import show, show_table
from magwls.commands.gathering import score_files
from magwls.commands.progress import working
from magwls.commands.scenario import CurrentChoice
from magwls.commands.scoring import (
    checkpoint_by_method,
    labels,
    make_lineup,
    scored_studies,
    study_of,
)
from magwls.errors import MagwlsError
from magwls.estimators.methods import Lineup, fit_each, problem_for
from magwls.estimators.names import TRAINED_METHODS
from magwls.reporting import benchmark_figures as figures
from magwls.reporting.score_tables import (
    floor_table,
    paper_numbers,
    paper_table,
    real_cube_sentence,
    statistics_numbers,
    summary_table,
)
from magwls.simulation.backgrounds.sources import NoiseSource
from magwls.simulation.scores import dkw_epsilon, paper_entry
from magwls.simulation.study import Trials, run_study
from magwls.text.table import SUFFIXES, table_files
from magwls.training.run_folder import METRICS

FORMAT = 1
BENCHMARK_FILE = "benchmark.json"
_NOT_ALWAYS_MADE = ("loss.png", *(f"real_cube{suffix}" for suffix in SUFFIXES))
_SCREEN_WIDTH = 80


def write_benchmark(config: BenchmarkConfig, checkpoint: Path | None, folder: Path) -> None:
    """Print a summary, and replace the folder's tables and figures once all of them are made."""
    with working("Making the paper's table"):
        source = config.source()
        lineup = make_lineup(config, source, config.methods, checkpoint_by_method(checkpoint))
        table, combined = _paper_entries(config, source, lineup)
    with worker_pool(config.workers) as pool:
        scored = scored_studies(config, source, lineup, config.campaigns, "test", pool, config.cube)
        on_real_cube = _real_cube_entries(config, source, lineup, pool)
    statistics, epsilon = [entry for entry, _ in scored], dkw_epsilon(config.realisations)
    content = {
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
    }
    earlier = _NOT_ALWAYS_MADE if (folder / BENCHMARK_FILE).exists() else ()
    files: dict[Path, str | bytes | None] = {folder / name: None for name in earlier}
    files[folder / BENCHMARK_FILE] = json_text(content)
    files |= score_files(folder, statistics)
    files |= _paper_files(config.realisations, epsilon, table, combined, folder)
    sentences = [_dkw_sentence(config.realisations, epsilon)]
    if on_real_cube:
        shown = floor_table(on_real_cube, "A cube that conducts and turns in the field")
        files |= table_files(folder / "real_cube", shown, statistics_numbers(on_real_cube))
        sentences.append(real_cube_sentence(on_real_cube, config.real_cube.name))
    with working("Drawing the figures"):
        files |= _figures(config, source, lineup, scored[: len(lineup.methods)], checkpoint, folder)

    show("")
    show_table(summary_table(statistics, combined))
    show("\n".join(textwrap.fill(sentence, _SCREEN_WIDTH - 8) for sentence in sentences))
    write_together(files)
    show(f"\nThe full tables (paper_table.md, scores.md) and the figures are in\n{folder}")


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
        show(f"No table on the {config.real_cube.name} cube: {error}")
        return []
    return [entry for entry, _ in scored]


def _dkw_sentence(realisations: int, epsilon: float) -> str:
    return (
        f"DKW bound for {realisations} realisations: ε = {epsilon:.2f}. With 95 % confidence, the "
        f"largest error is not below the {100 * max(0, 1 - epsilon):.0f} % quantile of all errors."
    )


def _paper_files(
    realisations: int,
    epsilon: float,
    table: Sequence[dict[str, Any]],
    combined: Sequence[dict[str, Any]],
    folder: Path,
) -> dict[Path, str]:
    legend = (
        "Each estimate is a mean with its largest deviations. |Δm| and |Δχ| are errors of the "
        "mean; met says whether the largest single error is within Taiji's target."
    )
    bound = _dkw_sentence(realisations, epsilon)
    files: dict[Path, str] = {}
    for name, entries, title, note in (
        ("paper_table", table, f"The paper's table, from {realisations} realisations", legend),
        ("combined", combined, "The combined estimate, over all currents,", bound),
    ):
        shown = paper_table(entries, title, note)
        files |= table_files(folder / name, shown, paper_numbers(entries))
    return files


def _figures(
    config: BenchmarkConfig,
    source: NoiseSource,
    lineup: Lineup,
    scored: Sequence[tuple[dict[str, Any], Trials]],
    checkpoint: Path | None,
    folder: Path,
) -> dict[Path, bytes]:
    noise, current = config.noise, config.current.amplitudes[0]
    study = replace(study_of(config, source, current, 1, config.cube), fresh=False)
    (campaign, _), estimators = next(study.recorded(0)), lineup()
    weighing = [name for name in (*TRAINED_METHODS, "robust_gls") if name in estimators][:2]
    fits = dict(fit_each(campaign, {name: estimators[name] for name in weighing}))
    drawn = {
        "background": figures.background(
            source.parts["test"][0], None if noise.measured else noise.background, noise.label
        ),
        "templates": figures.templates(study.protocol, study.truth, current),
        "weights": figures.weights(
            problem_for(campaign, "ols"), {name: fits[name] for name in weighing}, noise.label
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
    return {folder / f"{name}.png": figures.png(figure) for name, figure in drawn.items()}
