"""Tables of injection studies. An entry is a score with its `noise`, `scenario` and `method`."""

from collections.abc import Mapping, Sequence
from typing import Any

from magwls.text.table import Table

Entry = Mapping[str, Any]
_LABELS = ("noise", "scenario", "method")
_TARGETS = {"moment": ("|Δm| (1e-9 A m²)", 1e-9), "susceptibility": ("|Δχ| (1e-7)", 1e-7)}


def _noise_labels(entries: Sequence[Entry]) -> str:
    return " and ".join(dict.fromkeys(entry["noise"] for entry in entries))


def statistics_table(entries: Sequence[Entry]) -> Table:
    several_noises = len({entry["noise"] for entry in entries}) > 1
    labels = _LABELS if several_noises else _LABELS[1:]
    rows = []
    for entry in entries:
        for index, (name, stats) in enumerate(entry["quantities"].items()):
            ratio = stats["rms_over_floor"]
            rows.append(
                [
                    *("" if index else entry[label] for label in labels),
                    name,
                    f"{stats['bias']:+.1e} ± {stats['bias_error']:.0e}",
                    f"{stats['rms']:.2e}",
                    "n/a" if ratio is None else f"{ratio:.2f}",
                    *(f"{stats[f'percentile_{share}']:.2e}" for share in (95, 99)),
                    *(f"{100 * stats[f'coverage_{share}']:.1f}" for share in (68, 95)),
                    "" if index else f"{100 * entry['share_met']:.1f}",
                ]
            )
    header = ["quantity", "bias", "RMS", "RMS/floor", "95th", "99th", "in 68 %", "in 95 %", "met %"]
    note = (
        "Moments in A m². 95th, 99th: percentiles of |error|. in 68 %, in 95 %: the share of "
        "intervals that hold the truth. met: the share within Taiji's targets on what "
        "is determined."
    )
    if windows := {entry["independent_windows"] for entry in entries} - {None}:
        note += f" Independent windows of measured noise behind these: {min(windows)}."
    counts = ", ".join(sorted({f"{entry['campaigns']:,}" for entry in entries}))
    return Table(f"{counts} campaigns on {_noise_labels(entries)}", [*labels, *header], rows, note)


def floor_table(entries: Sequence[Entry], title: str) -> Table:
    """A row for each entry: the RMS error over the floor, and the coverage, of each quantity."""

    def cell(stats: Entry) -> str:
        ratio = stats["rms_over_floor"]
        error = f"{stats['rms']:.2e}" if ratio is None else f"{ratio:.2f}"
        return f"{error} ({100 * stats['coverage_95']:.0f} %)"

    rows = [
        [
            entry["scenario"],
            entry["method"],
            *map(cell, entry["quantities"].values()),
            f"{100 * entry['share_met']:.0f}",
        ]
        for entry in entries
    ]
    note = (
        "RMS error over the ideal cube's floor, or on measured noise the RMS error itself. In "
        "brackets: the share of 95 % intervals that hold the truth."
    )
    return Table(
        f"{title}: {entries[0]['campaigns']:,} campaigns on {_noise_labels(entries)}",
        ["scenario", "method", *entries[0]["quantities"], "met %"],
        rows,
        note,
    )


def summary_table(statistics: Sequence[Entry], combined: Sequence[Entry]) -> Table:
    """A row for each method of the paper's `combined` table, with its worst `statistics`."""
    targets = list(combined[0]["errors"])
    rows = []
    for paper in combined:
        entries = [entry for entry in statistics if entry["method"] == paper["method"]]
        quantities = [stats for entry in entries for stats in entry["quantities"].values()]
        ratios = [stats["rms_over_floor"] for stats in quantities]
        rows.append(
            [
                paper["method"],
                *(
                    f"{paper['errors'][name]['largest'] / _TARGETS[name][1]:.3f}"
                    for name in targets
                ),
                "n/a" if None in ratios else f"{min(ratios):.2f} to {max(ratios):.2f}",
                f"{100 * min(stats['coverage_95'] for stats in quantities):.1f}",
                f"{100 * min(entry['share_met'] for entry in entries):.1f}",
            ]
        )
    header = ["method", *(_TARGETS[name][0] for name in targets), "RMS/floor", "in 95 %", "met %"]
    note = (
        "|Δm|, |Δχ|: the largest error of the realisations; 1 is Taiji's target.\n"
        f"The rest is from {statistics[0]['campaigns']:,} campaigns at each current: the range of "
        "RMS error\nover the floor, and the lowest shares of 95 % intervals that hold the truth\n"
        "and of campaigns that meet the targets."
    )
    return Table(
        f"The methods on {_noise_labels(combined)}{_windows(statistics)}", header, rows, note
    )


def real_cube_sentence(entries: Sequence[Entry], cube: str) -> str:
    shares = ", ".join(f"{entry['method']} {100 * entry['share_met']:.0f} %" for entry in entries)
    campaigns = f"{entries[0]['campaigns']:,} campaigns"
    return f"Targets met in {campaigns} on a real cube ({cube}): {shares}."


def _windows(entries: Sequence[Entry]) -> str:
    counts = {entry["independent_windows"] for entry in entries} - {None}
    return f", from {min(counts)} independent windows" if counts else ""


def statistics_numbers(entries: Sequence[Entry]) -> Table:
    shared = (*_LABELS, "campaigns", "independent_windows", "share_met")
    return _flat(
        [
            {**{key: entry[key] for key in shared}, "quantity": name, **stats}
            for entry in entries
            for name, stats in entry["quantities"].items()
        ]
    )


def paper_table(entries: Sequence[Entry], title: str, note: str) -> Table:
    def unit(name: str) -> tuple[str, float]:
        return ("χ (1e-5)", 1e-5) if name == "chi" else (f"{name} (1e-8 A m²)", 1e-8)

    header = ["scenario", "method", *(unit(name)[0] for name in entries[0]["estimates"])]
    for target in entries[0]["errors"]:
        header += [_TARGETS[target][0], "largest", "met"]
    rows = []
    for entry in entries:
        row = [entry["scenario"], entry["method"]]
        for name, spread in entry["estimates"].items():
            mean, above, below = (spread[key] / unit(name)[1] for key in ("mean", "above", "below"))
            row.append(f"{mean:.4f} +{above:.4f} -{below:.4f}")
        for target, error in entry["errors"].items():
            row += [f"{error[key] / _TARGETS[target][1]:.3f}" for key in ("of_mean", "largest")]
            row.append("yes" if error["met"] else "no")
        rows.append(row)
    return Table(f"{title} on {_noise_labels(entries)}", header, rows, note)


def paper_numbers(entries: Sequence[Entry]) -> Table:
    return _flat(
        [
            {
                **{key: entry[key] for key in _LABELS},
                **{
                    f"{name}_{key}": value
                    for name, stats in {**entry["estimates"], **entry["errors"]}.items()
                    for key, value in stats.items()
                },
            }
            for entry in entries
        ]
    )


def _flat(records: Sequence[Entry]) -> Table:
    rows = [["" if value is None else str(value) for value in r.values()] for r in records]
    return Table("", list(records[0]), rows)
