"""The usual mistakes, as plain warnings, and the diagnostics that they rest on."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from scipy.special import chdtrc

from magwls.analysis.apparatus import Apparatus
from magwls.analysis.checks.agreement import (
    Agreement,
    amplitude_fit,
    in_phase_columns,
    is_acceptable,
    signal_columns,
)
from magwls.analysis.checks.amplitudes import RunAmplitudes, run_amplitudes
from magwls.analysis.checks.consistency import (
    Consistency,
    check_consistency,
    shift_over_what_matters,
)
from magwls.analysis.checks.description import description_warnings
from magwls.analysis.checks.frequency import MEASURABLE_DRIFT, frequency_warnings
from magwls.analysis.checks.phase import jump_warnings, phase_warnings, third_harmonic_warnings
from magwls.analysis.checks.recordings import (
    CHECK_UNITS,
    readout_warnings,
    recording_warnings,
)
from magwls.analysis.checks.validity import apparatus_warnings, invalidities
from magwls.campaign import Campaign
from magwls.estimators.fit import Fit
from magwls.estimators.full_fit import FullFit
from magwls.inference.fault_sizes import Size
from magwls.inference.problem import beyond_paper
from magwls.inference.rows import Rows
from magwls.model.point import along
from magwls.notices import code_of, merged, notice
from magwls.physics.apparatus import Pendulum
from magwls.physics.pendulum import thermal_psd

UNLIKELY = 1e-6  # a probability
THREE_SIGMA = 2.7e-3  # likewise
LARGEST_SUSCEPTIBILITY = 1e-2
COLDEST_FIBRE = 4  # K


@dataclass(frozen=True)
class Findings:
    warnings: list[str]
    amplitudes: list[list[dict[str, Any]]]  # for each run, one entry for each component
    agreement: dict[str, Any] | None
    reasons: list[str]  # for an inconsistent verdict
    consistency: Consistency | None  # None where no requirement applies


def check_recordings(problem: Rows) -> list[str]:
    """The readers' warnings, and those that need no fit."""
    campaign = problem.campaign
    found = {
        index: list(recording_warnings(run, model, campaign.pendulum is not None))
        for index, (run, model) in enumerate(zip(campaign.runs, problem.models, strict=True))
    }
    free = readout_warnings(campaign.free_run) if campaign.free_run else ()
    return [
        *campaign.warnings,
        *description_warnings(campaign),
        *_by_run(campaign, found),
        *(notice(code_of(text), f"free_run: {text}") for text in free),
    ]


def check_fit(fit: FullFit, apparatus: Apparatus) -> Findings:
    """Compare each run's own amplitudes with its drive, with the other runs and with the model."""
    problem, campaign = fit.problem, fit.problem.campaign
    point, unknowns, has_budget = (
        fit.marginal.point,
        fit.posterior.unknowns,
        bool(fit.budget.sources),
    )
    propagated = unknowns.where(~fit.posterior.fitted & (unknowns.sigmas > 0))
    changes = [own * propagated.sigmas for own in along(point.jacobians, propagated.to_inputs)]
    runs = [run_amplitudes(fit, index) for index in range(len(campaign.runs))]
    found, comparable, mistuned = {}, {}, {}
    for index, run in enumerate(runs):
        noises = [noise for noise in problem.noise.segments if noise.segment.run == index]
        if jumps := jump_warnings(campaign.runs[index], run, beyond_paper(problem, index), noises):
            found[index] = mistuned[index] = jumps
            continue
        drift, found[index] = frequency_warnings(problem, index, run)
        if _drift_matters(fit, drift):
            mistuned[index] = found[index]
        if not found[index] and len(run.values):
            comparable[index] = in_phase_columns(run, problem.designs[index])
            shifts = run.within(changes[index])
            total = run.covariance + shifts @ shifts.T
            explained = run.reached_by(problem.designs[index])
            found[index] += phase_warnings(campaign.runs[index], run, total, explained)
            found[index] += third_harmonic_warnings(run, total, explained)
            if campaign.pendulum:
                found[index] += _thermal_warnings(run, problem.models[index].setup.pendulum)
    agreement = amplitude_fit(fit.marginal, comparable).agreement()
    warnings = _by_run(campaign, found)
    if agreement and agreement.probability < UNLIKELY:
        warnings.append(_disagreement(campaign, agreement, has_budget))
    if not warnings and not any(map(_shows_signal, runs)):
        sentence = (
            "no run shows a signal above its noise, so the values are only limits. If you expected "
            "one, check the drive frequency and the signal's column"
        )
        warnings.append(notice("no_signal", sentence))

    reasons, consistency = [*_by_run(campaign, mistuned), *invalidities(fit, apparatus)], None
    if fit.requirements:
        columns = {i: signal_columns(r, point, i) for i, r in enumerate(runs) if len(r.values)}
        consistency = check_consistency(fit, columns)
        if consistency.severity > 1:
            reasons.append(_contradiction(consistency, has_budget))
        if consistency.beyond:
            reasons.append(_beyond_usual(consistency.beyond))
    warnings += [*_size_warnings(fit), *apparatus_warnings(fit, apparatus)]
    return Findings(
        list(dict.fromkeys(warnings)),
        [_amplitude_entries(fit, index, run) for index, run in enumerate(runs)],
        asdict(agreement) if agreement else None,
        reasons,
        consistency,
    )


def _drift_matters(fit: FullFit, cycles: float) -> bool:
    """A phase that drifts by so many cycles in a run takes this much from the signal at 2f."""
    loss = min((4 * np.pi * cycles) ** 2 / 6, 1.0)
    lost = shift_over_what_matters(fit, loss * fit.values)
    return lost > 1 or cycles > MEASURABLE_DRIFT


def _contradiction(consistency: Consistency, has_budget: bool) -> str:
    against = "the total uncertainty allows" if has_budget else "the noise allows"
    text, misfit = f"the data contradict the model by more than {against}", consistency.misfit
    if misfit and not is_acceptable(misfit.chi_square, misfit.degrees_of_freedom):
        text += (
            f": the runs' amplitudes leave a χ² of {misfit.chi_square:.3g} for "
            f"{misfit.degrees_of_freedom} degrees of freedom"
        )
    elif consistency.causes:
        text += f", in the way that an error in {consistency.causes[0].key} would"
    return notice(
        "model_contradicted", text + ". The values may be off by more than their error bars"
    )


def _beyond_usual(sizes: Mapping[str, Size]) -> str:
    ranked = sorted(sizes, key=lambda key: -sizes[key].factor)
    named = [f"{key} at about {float(f'{sizes[key].factor:.1g}'):g} times" for key in ranked]
    sentence = (
        "the data ask for far more than the usual size of a fault of the laboratory: "
        f"{', '.join(named)}. Either that is so, or the fit takes something else for it"
    )
    return notice("fault_beyond_usual", sentence)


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
    """By the χ² of all the amplitudes, since a single one depends on how the columns are mixed."""
    sigmas, count = np.sqrt(np.diag(amplitudes.covariance)), len(amplitudes.values)
    if not (count and sigmas.all()):
        return bool(amplitudes.values.any())
    pulls, correlation = (
        amplitudes.values / sigmas,
        amplitudes.covariance / np.outer(sigmas, sigmas),
    )
    chi_square = pulls @ np.linalg.pinv(correlation, hermitian=True) @ pulls
    return bool(chdtrc(count, chi_square) < THREE_SIGMA)


def _disagreement(campaign: Campaign, agreement: Agreement, has_budget: bool) -> str:
    text = (
        f"the runs disagree with each other: χ² is {agreement.chi_square:.3g} for "
        f"{agreement.degrees_of_freedom} degrees of freedom, against the "
        f"{'total' if has_budget else 'statistical'} uncertainty"
    )
    culprit = [] if agreement.worst_run is None else [agreement.worst_run]
    if culprit:
        text += f", and they agree without {_label(campaign, culprit)}"
    suspects = (
        "coils, orientation, current" if any(r.coils for r in campaign.runs) else "regressors"
    )
    remedy = "the stated uncertainties" if has_budget else "give the campaign's uncertainty block"
    text += f". Check each run's {suspects} and unit, and {remedy}"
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


def _amplitude_entries(fit: Fit, index: int, run: RunAmplitudes) -> list[dict[str, Any]]:
    """As they were recorded, with the eddy currents and the motion in them."""
    real = run.within(beyond_paper(fit.problem, index))
    columns = {
        "value": run.values + real,
        "sigma": np.sqrt(np.diag(run.covariance)),
        "fitted": run.within(fit.problem.designs[index] @ fit.values) + real,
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
