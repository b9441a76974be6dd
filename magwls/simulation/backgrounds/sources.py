"""Where noise comes from: a record in three chronological parts, and windows cut from it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from magwls.errors import MagwlsError
from magwls.simulation.backgrounds.generator import simulate_record
from magwls.simulation.backgrounds.measured import load_measured, scale_for
from magwls.simulation.backgrounds.record import NoiseRecord
from magwls.simulation.backgrounds.settings import NoiseSettings

PARTS = ("train", "validation", "test")


def split_chronologically(
    records: Sequence[NoiseRecord], window_s: float, shares: Sequence[float], name: str
) -> list[list[NoiseRecord]]:
    """Cut `records` into a first part and one later part for each of `shares`.

    No sample is in two parts, and every piece holds at least one window.
    """
    capacity = [len(record.values) // record.samples_in(window_s) for record in records]
    later = [max(1, round(share * sum(capacity))) for share in shares]
    if sum(capacity) <= sum(later):
        have = ", ".join(f"{len(r.values) / r.sample_rate_hz:.0f} s" for r in records)
        raise MagwlsError(
            f"{name}: too short: it holds {have}, and needs at least "
            f"{(sum(later) + 1) * window_s:.0f} s in whole windows of {window_s:g} s. "
            "Record for longer, add files, or shorten the runs with run.duration_s"
        )
    owners = np.repeat(np.arange(len(later) + 1), [sum(capacity) - sum(later), *later])
    parts: list[list[NoiseRecord]] = [[] for _ in range(len(later) + 1)]
    for record, owner in zip(records, np.split(owners, np.cumsum(capacity)[:-1]), strict=True):
        for part in np.unique(owner):
            windows = np.flatnonzero(owner == part)
            start, stop = (k * len(record.values) // len(owner) for k in windows[[0, -1]] + [0, 1])
            parts[part].append(record.cut(start, stop))
    return parts


def random_window(
    records: Sequence[NoiseRecord], duration_s: float, rng: np.random.Generator
) -> NoiseRecord:
    """A slice at a uniformly random place, with at least half of its samples present."""
    starts = np.array([max(0, len(r.values) - r.samples_in(duration_s) + 1) for r in records])
    for _ in range(200 if starts.any() else 0):
        index = rng.choice(len(records), p=starts / starts.sum())
        start = int(rng.integers(starts[index]))
        window = records[index].cut(start, start + records[index].samples_in(duration_s))
        if np.isfinite(window.values).mean() >= 0.5:
            return window
    raise MagwlsError(f"the noise record has no stretch of {duration_s:g} s that is half present")


@dataclass(frozen=True, eq=False)
class NoiseSource:
    """Simulated or measured noise behind one interface. `window_s` is the longest run."""

    settings: NoiseSettings
    window_s: float
    seed: int = 0

    @cached_property
    def parts(self) -> dict[str, list[NoiseRecord]]:
        """The records of the train, validation and test parts."""
        settings, share = self.settings, self.settings.held_out
        if settings.measured:
            records, name = load_measured(settings, settings.files), ", ".join(settings.files)
        else:
            rng = np.random.default_rng([self.seed, 0])
            records, name = [self._simulate(settings.duration_s, rng)], "noise.duration_s"
        if settings.test_files:
            tests, test_name = load_measured(settings, settings.test_files), settings.test_files
            parts = split_chronologically(records, self.window_s, [share], name)
            parts += split_chronologically(tests, self.window_s, [], ", ".join(test_name))
        else:
            parts = split_chronologically(records, self.window_s, [share, share], name)
        if settings.scale_to_asd is not None:
            scale = scale_for(parts[0], settings.scale_to_asd, self.window_s)
            parts = [[record.scaled(scale) for record in part] for part in parts]
        return dict(zip(PARTS, parts, strict=True))

    def __getstate__(self) -> dict[str, object]:
        """A long simulated record is quicker to make again than to send to a worker."""
        return {k: v for k, v in vars(self).items() if k != "parts" or self.settings.measured}

    def independent_windows(self, part: str) -> int:
        """How many windows that share no sample the part holds."""
        return sum(len(r.values) // r.samples_in(self.window_s) for r in self.parts[part])

    def slices(
        self, part: str, durations_s: Sequence[float], rng: np.random.Generator
    ) -> list[NoiseRecord]:
        """A random slice of the part for each duration. Slices may overlap."""
        return [random_window(self.parts[part], duration, rng) for duration in durations_s]

    def windows(
        self, part: str, durations_s: Sequence[float], rng: np.random.Generator
    ) -> list[NoiseRecord]:
        """Like `slices`, but simulated noise is drawn afresh, and no two windows share a sample."""
        if self.settings.measured:
            return self.slices(part, durations_s, rng)
        record = self._simulate(sum(math.ceil(duration) + 1 for duration in durations_s), rng)
        windows, start = {}, 0
        for index in rng.permutation(len(durations_s)):
            stop = start + record.samples_in(durations_s[index])
            windows[index], start = record.cut(start, stop), stop
        return [windows[index] for index in sorted(windows)]

    def _simulate(self, duration_s: float, rng: np.random.Generator) -> NoiseRecord:
        settings = self.settings
        assert settings.sample_rate_hz is not None
        return simulate_record(
            settings.background, settings.pendulum.build(), settings.sample_rate_hz, duration_s, rng
        )
