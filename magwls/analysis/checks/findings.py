"""The usual mistakes, as plain warnings, and the diagnostics that they rest on."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from magwls.analysis.budget import Budget
from magwls.analysis.checks.agreement import Agreement, run_agreement
from magwls.analysis.checks.amplitudes import HARMONICS, SIGNIFICANT, RunAmplitudes, run_amplitudes
from magwls.analysis.checks.description import description_warnings
from magwls.analysis.checks.frequency import frequency_offset, stray_tone
from magwls.analysis.checks.recordings import (
    CHECK_UNITS,
    FEWEST_PERIODS,
    periods_in,
    readout_warnings,
    recording_warnings,
)
from magwls.campaign import Campaign, Run
from magwls.estimators.fit import Fit
from magwls.estimators.problem import Problem
from magwls.notices import code_of, merged, notice
from magwls.physics.apparatus import Pendulum
from magwls.physics.drive import SineDrive
from magwls.physics.pendulum import thermal_psd

NEGLIGIBLE = 1e-3  # a share of the signal, or of a cycle, that is not worth a warning
MEASURABLE_DRIFT = 0.2  # cycles in a run, up to which the true frequency can be told
PHASE_ERROR = np.radians(10)  # eddy currents hardly turn the signal this far
UNLIKELY = 1e-6  # a probability
LARGEST_SUSCEPTIBILITY = 1e-2
COLDEST_FIBRE = 4  # K


@dataclass(frozen=True)
class Findings:
    warnings: list[str]
    amplitudes: list[list[dict[str, Any]]]  # for each run, one entry for each component
    agreement: dict[str, Any] | None


def check_recordings(problem: Problem) -> list[str]:
    """The readers' warnings, and those that need no fit."""
    campaign = problem.campaign
    found = {
        index: list(recording_warnings(run, model))
        for index, (run, model) in enumerate(zip(campaign.runs, problem.models, strict=True))
    }
    free = readout_warnings(campaign.free_run) if campaign.free_run else ()
    return [
        *campaign.warnings,
        *description_warnings(campaign),
        *_by_run(campaign, found),
        *(notice(code_of(text), f"free_run: {text}") for text in free),
    ]


def check_fit(fit: Fit, budget: Budget | None) -> Findings:
    """Compare each run's own amplitudes with its drive, and with the other runs."""
    problem, campaign = fit.problem, fit.problem.campaign
    changes = budget.torque_changes if budget else [design[:, :0] for design in problem.designs]
    runs = [run_amplitudes(fit, index) for index in range(len(campaign.runs))]
    found, comparable = {}, {}
    for index, run in enumerate(runs):
        found[index] = list(_frequency_warnings(problem, index, run))
        if not found[index]:
            comparable[index] = run
            shifts = run.within(changes[index])
            total = run.covariance + shifts @ shifts.T
            explained = run.reached_by(problem.designs[index])
            found[index] += _phase_warnings(campaign.runs[index], run, total, explained)
            found[index] += _third_harmonic_warnings(run, total, explained)
            found[index] += _thermal_warnings(run, campaign.pendulum)
    agreement = run_agreement(comparable, problem.designs, fit.values, changes)
    warnings = _by_run(campaign, found)
    if agreement and agreement.probability < UNLIKELY:
        warnings.append(_disagreement(campaign, agreement, budget is not None))
    if not warnings and not any(map(_shows_signal, runs)):
        sentence = (
            "no run shows a signal above its noise, so the values are only limits. If you expected "
            "one, check the drive frequency and the signal's column"
        )
        warnings.append(notice("no_signal", sentence))
    return Findings(
        [*warnings, *_size_warnings(fit)],
        [
            _amplitude_entries(run, design @ fit.values)
            for run, design in zip(runs, problem.designs, strict=True)
        ],
        asdict(agreement) if agreement else None,
    )


def _frequency_warnings(problem: Problem, index: int, amplitudes: RunAmplitudes) -> Iterator[str]:
    run, stream = problem.campaign.runs[index], amplitudes.stream
    if not isinstance(run.drive, SineDrive) or not np.any(run.drive.amplitude):
        return
    stated = run.drive.frequency_hz
    opening = f"the drive frequency, {1e3 * stated:.6g} mHz, does not match the data"
    remedy = "check frequency_hz and the time base"
    searchable = not run.regressors and periods_in(run, stream) >= FEWEST_PERIODS
    if searchable and (tone := stray_tone(problem, index)):
        yield (
            notice(
                "drive_frequency",
                f"{opening}: their strongest tone, near {1e3 * tone:.3g} mHz, is neither at it nor "
                f"at twice it; {remedy}",
            )
        )
        return
    offset = frequency_offset(problem, index, amplitudes) or 0.0
    cycles = abs(offset) * np.ptp(stream.time)
    if cycles > MEASURABLE_DRIFT:
        yield notice(
            "drive_frequency", f"{opening}, whose phase drifts far from it during the run; {remedy}"
        )
    elif cycles > NEGLIGIBLE:
        decimals = max(0, 1 - int(np.floor(np.log10(1e3 * abs(offset)))))
        yield notice(
            "drive_frequency",
            f"{opening}, which fit about {1e3 * (stated + offset):.{decimals}f} mHz; {remedy}",
        )


def _phase_warnings(
    run: Run, amplitudes: RunAmplitudes, total: np.ndarray, explained: np.ndarray
) -> Iterator[str]:
    """A wrong phase turns f by some angle and 2f by twice that. Other quadrature does not."""
    turns = {}  # by component: the drive's phase lead that would explain it, and its σ, in rad
    for name in [name for name in amplitudes.components if name != "3f"]:
        pair, order = amplitudes.pair(name), HARMONICS.get(name, 1)
        in_phase, quadrature = amplitudes.values[pair]
        sigma = np.sqrt(total[pair, pair][1, 1])
        threshold = max(SIGNIFICANT * sigma, NEGLIGIBLE * np.abs(amplitudes.values).max())
        if abs(quadrature) > threshold and not explained[pair][1]:
            angle = np.arctan2(quadrature * np.copysign(1, in_phase), abs(in_phase))
            turns[name] = (angle / order, sigma / np.hypot(in_phase, quadrature) / order)
    if not turns:
        return
    name, (lead, _) = next(iter(turns.items()))
    leads, sigmas = np.transpose(list(turns.values()))
    alike = len(turns) == 2 and np.ptp(leads) < 3 * np.hypot(*sigmas) + 0.1 * abs(lead)
    delay = abs(lead) * amplitudes.stream.period_s / (2 * np.pi)
    shift = f"{'leads' if lead > 0 else 'lags'} by {abs(lead):.2g} rad, or {delay:.2g} s"
    if alike or abs(lead) > PHASE_ERROR:
        keys = "drive.phase, delay" if isinstance(run.drive, SineDrive) else "delay"
        yield (
            notice(
                "drive_phase",
                f"the drive phase does not match the data: the signal is partly in quadrature, and "
                f"{shift}; check {keys} and the time of the first row",
            )
        )
    else:
        yield (
            notice(
                "quadrature",
                f"signal in quadrature{'' if name == 'signal' else f' at {name}'}: it {shift}. "
                "A wrong phase, a delay or eddy currents would do this",
            )
        )


def _third_harmonic_warnings(
    amplitudes: RunAmplitudes, total: np.ndarray, explained: np.ndarray
) -> Iterator[str]:
    if "3f" not in amplitudes.components or explained[pair := amplitudes.pair("3f")].any():
        return
    values = amplitudes.values[pair]
    significance = np.sqrt(values @ np.linalg.solve(total[pair, pair], values))
    size = np.linalg.norm(values)
    if significance > SIGNIFICANT + 0.5 and size > NEGLIGIBLE * np.abs(amplitudes.values).max():
        yield (
            notice(
                "third_harmonic",
                f"signal at the third harmonic: {size:.2g} N m, or {significance:.0f} σ. "
                "A distorted current, a non-linear readout or ferromagnetic material would do this",
            )
        )


def _thermal_warnings(amplitudes: RunAmplitudes, pendulum: Pendulum) -> Iterator[str]:
    if amplitudes.components:
        stream, sigma = amplitudes.stream, np.sqrt(amplitudes.covariance[0, 0])
        density = sigma**2 * stream.valid.sum() * stream.row_filter.row_interval
        temperature = density / thermal_psd(np.array(1 / stream.period_s), pendulum, 1.0)
        synthetic = sigma <= 1e-6 * np.abs(amplitudes.values).max() or not stream.torque.any()
        if temperature < COLDEST_FIBRE and not synthetic:
            yield (
                notice(
                    "implausible_unit",
                    f"implausible unit: the noise is below the fibre's thermal noise at "
                    f"{COLDEST_FIBRE} K; {CHECK_UNITS}, and the quality_factor",
                )
            )


def _shows_signal(amplitudes: RunAmplitudes) -> bool:
    return bool((amplitudes.values**2 > 3**2 * np.diag(amplitudes.covariance)).any())


def _disagreement(campaign: Campaign, agreement: Agreement, has_budget: bool) -> str:
    text = (
        f"the runs disagree with each other: χ² is {agreement.chi_square:.3g} for "
        f"{agreement.degrees_of_freedom} degrees of freedom, against the "
        f"{'total' if has_budget else 'statistical'} uncertainty"
    )
    culprit = [] if agreement.worst_run is None else [agreement.worst_run]
    if culprit:
        text += f", and they agree without {_label(campaign, culprit)}"
    remedy = "the stated uncertainties" if has_budget else "give the campaign's uncertainty block"
    text += f". Check each run's coils, orientation, current and unit, and {remedy}"
    return notice("runs_disagree", text, culprit)


def _size_warnings(fit: Fit) -> Iterator[str]:
    names, sigmas = fit.problem.determined.names, np.sqrt(np.diag(fit.covariance))
    if "chi" in names:
        chi, sigma = fit.values[names.index("chi")], sigmas[names.index("chi")]
        if abs(chi) - 3 * sigma > LARGEST_SUSCEPTIBILITY:
            yield (
                notice(
                    "implausible_unit",
                    f"implausible unit: chi comes out as {chi:.2g}, too large for a weakly "
                    f"magnetic material; {CHECK_UNITS}, and the inertia",
                )
            )


def _amplitude_entries(run: RunAmplitudes, fitted_rows: np.ndarray) -> list[dict[str, Any]]:
    columns = {
        "value": run.values,
        "sigma": np.sqrt(np.diag(run.covariance)),
        "fitted": run.within(fitted_rows),
    }
    return [
        {"component": name}
        | {
            part: {key: float(column[run.pair(name)][side]) for key, column in columns.items()}
            for side, part in enumerate(("in_phase", "quadrature"))
        }
        for name in run.components
    ]


def _by_run(campaign: Campaign, found: Mapping[int, Sequence[str]]) -> list[str]:
    """Each distinct warning once, after the runs that it is about."""
    pairs = ((index + 1, text) for index, texts in found.items() for text in texts)
    return [
        notice(text.code, f"{_label(campaign, text.runs)}: {text}", text.runs)
        for text in merged(pairs)
    ]


def _label(campaign: Campaign, numbers: Sequence[int]) -> str:
    if len(numbers) > 1:
        return "runs " + ", ".join(map(str, numbers))
    name = campaign.runs[numbers[0] - 1].name
    return f"run {numbers[0]}" + (f" ({name})" if name else "")
