"""Examples for `ai_gls`: segments of noise with their noise fit done beforehand.

The fit sees only residuals and the solve is linear, so the error is the same for any signal, and
none need be added.
"""

import functools
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import toeplitz

from magwls._runtime.threads import on_one_thread
from magwls.errors import MagwlsError
from magwls.inference.problem import Problem, calibrate
from magwls.inference.rows import despiked, prepare
from magwls.networks.variances import NetworkInputs, network_inputs
from magwls.noise_model.covariance import autocovariance, invert
from magwls.noise_model.disturbances import transient_shapes
from magwls.preprocessing.row_filter import ROWS_PER_PERIOD
from magwls.simulation.backgrounds.family import random_facility, with_loud_readout
from magwls.simulation.backgrounds.generator import simulate_parts
from magwls.simulation.backgrounds.record import NoiseRecord
from magwls.simulation.backgrounds.spectra import torque_psd
from magwls.simulation.floor import row_autocovariance
from magwls.simulation.injection import inject
from magwls.simulation.protocol import Protocol, stock_protocol
from magwls.solve import covariance_of

BASIS_COLUMNS = 6  # offset, slope, and two harmonics in phase and in quadrature
MOST_LINE_SHAPES = 8
LOUD_READOUTS = 0.2  # the share of facilities whose readout outweighs the torque noise
FACILITY_ROWS = 97  # of a run of five periods


class Example(NamedTuple):
    """One padded segment, in units of its own noise.

    Where the steady part of the noise is known, so are the error that the best estimator makes on
    that part alone, and its covariance. The loss puts the second in place of the first, which has
    the same mean and far less scatter. Elsewhere both are zero.
    """

    inputs: NetworkInputs
    shapes: np.ndarray  # from `transient_shapes`
    autocovariances: np.ndarray  # (2, rows): torque and readout
    lines: np.ndarray  # (MOST_LINE_SHAPES, rows), each times its σ
    valid: np.ndarray  # (rows,)
    columns: np.ndarray  # (rows, BASIS_COLUMNS + 1): the segment's own basis, then the noise
    ideal_error: np.ndarray  # (4,)
    ideal_covariance: np.ndarray  # (4, 4)


def _silent(protocol: Protocol, windows: Sequence[NoiseRecord]) -> Problem:
    """As the method will see it, but in segments of the standard length."""
    campaign = inject(protocol, (0.0,) * 4, windows)
    runs = [despiked(campaign, run, ROWS_PER_PERIOD)[0] for run in campaign.runs]
    return calibrate(prepare(replace(campaign, runs=runs)))


def _example(problem: Problem, index: int, rows: int) -> tuple[Example, float]:
    """The example, and its unit in N m."""
    noise = problem.noise.segments[index]
    segment, settings = noise.segment, noise.settings
    between_tones = noise.spectra.sum(axis=0)[settings.bin_at(1) : settings.bin_at(2) + 1]
    unit = float(np.sqrt(between_tones.mean()))

    def padded(values: np.ndarray) -> np.ndarray:
        table = np.zeros((rows, *values.shape[1:]), values.dtype)
        table[segment.offsets] = values
        return table

    lines = noise.disturbances(transients=False)[:MOST_LINE_SHAPES] / unit
    inputs = network_inputs(problem.noise, index, rows)
    example = Example(
        inputs=inputs._replace(
            features=np.asarray(inputs.features, np.float16),
            units=np.asarray(np.divide(inputs.units, unit**2), np.float32),
        ),
        shapes=transient_shapes(segment.stream.row_filter, settings.segment_rows),
        autocovariances=np.array(
            [autocovariance(part / unit**2, settings)[:rows] for part in noise.spectra]
        ),
        lines=np.pad(padded(lines.T).T, [(0, MOST_LINE_SHAPES - len(lines)), (0, 0)]).astype("f4"),
        valid=padded(np.ones(len(segment.rows), bool)),
        columns=padded(np.c_[segment.own_basis, segment.torque / unit]),
        ideal_error=np.zeros(4),
        ideal_covariance=np.zeros((4, 4)),
    )
    return example, unit


def _usable(problem: Problem) -> list[int]:
    return [i for i, s in enumerate(problem.segments) if s.own_basis.shape[1] == BASIS_COLUMNS]


@on_one_thread
def recorded_examples(
    protocol: Protocol, windows: Sequence[NoiseRecord], rows: int
) -> list[Example]:
    problem = _silent(protocol, windows)
    return [_example(problem, index, rows)[0] for index in _usable(problem)]


@on_one_thread
def facility_examples(seed: Sequence[int]) -> list[Example]:
    """One campaign at a random facility, of varying size, whose runs may differ in level."""
    rng = np.random.default_rng(seed)
    facility = random_facility(rng)
    if rng.uniform() < LOUD_READOUTS:
        facility = with_loud_readout(facility, rng)
    background = replace(facility.background, daily_modulation=0.0)
    runs = 6 if rng.uniform() < 0.8 else int(rng.integers(1, 6))
    duration_s = 1000.0 if rng.uniform() < 0.85 else 10.0 * rng.integers(40, 100)
    protocol = stock_protocol(0.6, ["II"] * runs, [0.0], duration_s)
    pendulum, rate = facility.pendulum, facility.sample_rate_hz
    samples = round(duration_s * rate)
    gains = np.exp(facility.background.daily_modulation * rng.standard_normal(runs))
    whole, steady = (
        replace(parts, torque=parts.torque * np.repeat(gains, samples))
        for parts in simulate_parts(background, pendulum, rate, runs * samples, rng)
    )
    stretches = [slice(start, start + samples) for start in range(0, runs * samples, samples)]
    try:
        problem = _silent(protocol, [whole.cut(s).recorded(pendulum, rate) for s in stretches])
        usable = _usable(problem)
    except MagwlsError:  # dropouts left too little of a short run
        return []

    examples, row_filter = [], problem.streams[0].row_filter
    psd = functools.partial(torque_psd, background=background, pendulum=pendulum)
    torque_lags = row_autocovariance(row_filter, FACILITY_ROWS, psd, 0.0)
    readout_lags = row_autocovariance(
        row_filter, FACILITY_ROWS, np.zeros_like, background.readout_asd
    )
    for index in usable:
        segment, (example, unit) = problem.segments[index], _example(problem, index, FACILITY_ROWS)
        lags = (gains[segment.run] ** 2 * torque_lags + readout_lags) / unit**2
        weighted = invert(toeplitz(lags)[np.ix_(segment.rows, segment.rows)]) @ segment.own_basis
        covariance = covariance_of(segment.own_basis.T @ weighted)
        calm = row_filter.data(steady.cut(stretches[segment.run]).recorded(pendulum, rate).values)
        error = covariance @ weighted.T @ calm[segment.rows] / unit
        examples.append(
            example._replace(ideal_error=error[2:], ideal_covariance=covariance[2:, 2:])
        )
    return examples
