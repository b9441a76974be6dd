"""The analysis's fit of a planned campaign, made linear about the expected values.

Each run is kept as a few white rows, so that the posterior can be had again for other lengths of
run and other noise.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from magwls.analysis.other_uncertainties import check_names, other_sources
from magwls.estimators.quadrature import cheap_mixtures
from magwls.inference.joint_fit import squares_of
from magwls.inference.posterior import Budget, Method, Posterior
from magwls.inference.problem import first_unknowns, fitted_in
from magwls.inference.products import products_of
from magwls.inference.rows import Rows, prepare, require_determined
from magwls.inference.whitening import Whitening, whitenings_of
from magwls.model.parameters import Parameter
from magwls.model.point import along
from magwls.model.run_model import paper_design
from magwls.model.stated import CONDUCTIVITY
from magwls.model.unknowns import SQUARE, Unknowns, correlated_unknowns, unknowns_at
from magwls.physics.tolerances import Uncertainty
from magwls.planning.expectation import CLOCK, calibrates, expected_campaign, expected_point
from magwls.planning.row_noise import RowNoise
from magwls.planning.settings import Goal
from magwls.preprocessing.streams import Stream
from magwls.simulation.protocol import Protocol
from magwls.solve import solved

# The estimators must find the covariance and the transients in the data that they fit.
ESTIMATOR_LOSS = 1.02
MOST_PERIODS = 64  # of a run that are laid out; a longer run is those, with less noise
SCALES = ("angle_scale", "inertia", "current_scale")
RIDGE = 1e-15  # lets the longest campaigns be solved
WEAKEST_ROW = 1e-9  # of a run's strongest; a weaker one is lost in the normal matrix's rounding
AT_DRIVE, OTHER_ROWS, MEAN = range(3)


@dataclass(frozen=True, eq=False)
class PlannedFit:
    """The first `unknowns` are the determined combinations, `names`."""

    names: tuple[str, ...]
    unknowns: Unknowns
    fitted: np.ndarray
    # (rows, columns), white. After the unknowns' columns come those in quadrature, to which the
    # default method is blind.
    design: np.ndarray
    # (2, rows): each row's run, and its kind. That is the tone at the drive frequency, the rest of
    # the run's rows, or its mean torque, which gains nothing from time.
    origins: np.ndarray
    durations: np.ndarray  # (runs,), s: of the runs that those stand for
    other_sources: Mapping[str, np.ndarray]  # the user's own lines of the budget

    def budget(self, durations: np.ndarray, ratios: np.ndarray | float = 1.0) -> Budget:
        found = self.posterior(durations, ratios).budget()
        return found._replace(sources={**found.sources, **self.other_sources})

    def posterior(self, durations: np.ndarray, ratios: np.ndarray | float = 1.0) -> Posterior:
        """For runs of `durations` (s), with `ratios` (runs, 2) of each tone's mean information."""
        stretch, unknowns, count = durations / self.durations, self.unknowns, len(self.names)
        weights = stretch[:, None] * ratios * np.ones(2) / ESTIMATOR_LOSS**2
        runs, kinds = self.origins[:, self.origins[1] != MEAN]
        rows = self.design[self.origins[1] != MEAN] * np.sqrt(weights[runs, kinds])[:, None]
        for column in np.flatnonzero(unknowns.having(CLOCK)):
            is_squared = unknowns.parameters[column].name.owner == SQUARE
            rows[:, column] *= stretch[runs] ** (1 + is_squared)
        of_rows, size = rows.T @ rows, len(unknowns)
        own = np.r_[:count, size : len(of_rows)]
        gains = solved(of_rows[np.ix_(own, own)], np.eye(len(own), count)).T
        method = Method(gains @ of_rows[own, :size], gains[:, :count])
        means = self.design[self.origins[1] == MEAN, :size]
        normal = of_rows[:size, :size] + means.T @ means
        return Posterior(
            unknowns, np.zeros(size), normal, np.zeros(size), self.fitted, method, RIDGE
        )


def plan_fit(
    protocol: Protocol, noises: Sequence[RowNoise], goal: Goal, draw: int = 0
) -> PlannedFit:
    """`noises` holds each run's. `draw` is as in `expected_point`."""
    lengths = [run.duration_s for run in protocol.runs]
    laid_out = [min(r.duration_s, MOST_PERIODS / r.drive.frequency_hz) for r in protocol.runs]
    silences = [noise.silence(seconds) for noise, seconds in zip(noises, laid_out, strict=True)]
    campaign, longest = (
        expected_campaign(protocol, silences, goal, draw),
        min(len(n.covariance) for n in noises),
    )
    rows, fitted = prepare(campaign, segment_rows=longest, lengths_s=lengths), fitted_in(campaign)
    require_determined(rows)
    check_names(campaign)
    # A calibrated plan says how well its standards must be known, even those that are exact.
    standards = (*SCALES, CONDUCTIVITY.name) if calibrates(protocol, goal) else ()

    def is_further(each: Parameter) -> bool:
        return not fitted(each) and (each.prior.sigma > 0 or each.name.source in standards)

    point = expected_point(rows.models, goal, goal.uncertainty != Uncertainty(), draw)
    unknowns = first_unknowns(rows, fitted) + correlated_unknowns(point, fitted)
    if not draw:  # a drawn apparatus has the errors that the faults multiply
        unknowns = sum((each.unknowns for each in products_of(point, unknowns)), unknowns)
    unknowns += unknowns_at(point, is_further)
    squares, curvatures = squares_of(
        point, unknowns.where([not goal.self_calibration] * len(unknowns))
    )
    whitenings = _whitenings(rows, noises)
    parts = [
        _reduced(np.hstack([whiten(np.hstack([own, curved])), quadrature]), whiten, stream)
        for own, curved, quadrature, whiten, stream in zip(
            point.jacobians,
            curvatures,
            _quadratures(rows, whitenings),
            whitenings,
            rows.streams,
            strict=True,
        )
    ]
    origins = [(run, k) for run, own in enumerate(parts) for k, p in enumerate(own) for _ in p]
    split = [
        np.hsplit(np.vstack(own), [jacobian.shape[1]])
        for own, jacobian in zip(parts, point.jacobians, strict=True)
    ]
    by_inputs, further = zip(*split, strict=True)
    design = np.hstack([np.vstack(along(by_inputs, unknowns.to_inputs)), np.vstack(further)])
    unknowns += squares
    is_fitted = ~unknowns.stated | goal.self_calibration
    runs = np.array(origins).T, np.array(laid_out)
    return PlannedFit(
        rows.determined.names, unknowns, is_fitted, design, *runs, other_sources(rows)
    )


def _quadratures(rows: Rows, whitenings: Sequence[Whitening]) -> list[np.ndarray]:
    """Each run's white columns that the default method solves for, to be blind to a delay."""
    pivots, pairs = rows.determined.pivots, list(zip(whitenings, rows.models, strict=True))
    rates = [whiten(paper_design(model, of_rates=True)[:, pivots]) for whiten, model in pairs]
    design = np.vstack([w(own) for w, own in zip(whitenings, rows.designs, strict=True)])
    rate = np.vstack(rates)
    cheap = cheap_mixtures(design.T @ design, rate.T @ rate, rate.T @ design)
    return [own @ cheap for own in rates]


def _whitenings(rows: Rows, noises: Sequence[RowNoise]) -> list[Whitening]:
    covariances = [noises[s.run].covariance[np.ix_(s.offsets, s.offsets)] for s in rows.segments]
    whitenings = whitenings_of(rows.models, rows.segments, covariances, None)
    return [
        replace(each, mean=each.mean / each.mean.sum(axis=1, keepdims=True) / noise.mean_sigma)
        for each, noise in zip(whitenings, noises, strict=True)
    ]


def _reduced(design: np.ndarray, whiten: Whitening, stream: Stream) -> list[np.ndarray]:
    """The three kinds of a run's rows, as few as give the normal matrix of its white design."""
    rows, mean = np.split(design, [whiten.rows.stop])
    tone = stream.row_filter.tones(np.array([1 / stream.period_s]), stream.time)
    basis = np.linalg.qr(whiten(np.hstack([tone.real, tone.imag]))[whiten.rows])[0]
    at_drive = basis.T @ rows
    rest, norms = rows - basis @ at_drive, np.linalg.norm(rows, axis=0)
    axes, strengths, _ = np.linalg.svd(rest / np.where(norms, norms, 1.0), full_matrices=False)
    return [at_drive, axes[:, strengths > WEAKEST_ROW].T @ rest, mean]
