"""A campaign under way: one line for the terminal, and the top of its report."""

import textwrap
from datetime import datetime
from typing import Any

import numpy as np

from magwls.analysis.result import Result
from magwls.campaign import Campaign, Run
from magwls.inference.requirements import COVERAGE_FACTOR
from magwls.monitoring.history import History, expanded_uncertainties, kinds_of_warning
from magwls.monitoring.outlook import recorded_time
from magwls.monitoring.watcher import Status
from magwls.reporting.pages import page_template
from magwls.reporting.run_figure import prefixed_axis
from magwls.reporting.summary import REQUIREMENT_UNITS
from magwls.reporting.svg_panel import Axis, Panel, text
from magwls.text.overview import unit_of

WIDTH = 80  # of the terminal
MOST_PANELS = 4
FARTHEST = 10  # times what is recorded, for the forecast's part of an axis
LATEST_SAMPLES = 20_000


def status_line(status: Status) -> str:
    result, campaign = status.result, status.campaign
    assert result is not None and campaign is not None
    reached = ", ".join(
        f"{name} {size:.2g} {_unit(result, name)}".rstrip()
        for name, size in expanded_uncertainties(result).items()
    )
    opening = f"{datetime.now():%H:%M:%S}  {_recorded(campaign)}"
    opening += ", provisional" * status.is_provisional
    sizes = f"{COVERAGE_FACTOR} σ: {reached}. " * bool(reached)
    return textwrap.fill(f"{opening}. {sizes}{outlook(status)}", WIDTH, subsequent_indent=" " * 10)


def outlook(status: Status) -> str:
    """The time that is still needed, or why there is no such time."""
    result, campaign = status.result, status.campaign
    assert result is not None and campaign is not None
    if result.verdict["status"] == "inconsistent":
        return "The data contradict the model, and more time will not mend that."
    sentences, needed = [], status.time_needed_s or {}
    for name, entry in result.verdict["requirements"].items():
        if entry["status"] == "undetermined":
            sentences.append(f"The {name} needs other runs.")
        elif entry["status"] == "met":
            sentences.append(f"The {name} is precise enough.")
        elif entry["status"] == "not met" and name in needed and needed[name] is None:
            sentences.append(f"No time will do for the {name}: see its budget.")
        elif entry["status"] == "not met":
            left = (needed.get(name) or 0.0) - recorded_time(campaign)
            amount = f"about {duration_text(left)}" if left > 0 else "a little"
            sentences.append(f"The {name} needs {amount} more.")
    if result.verdict["status"] == "met":
        remark = " (statistical only)" * result.verdict["statistical_only"]
        return f"The required precision is reached{remark}."
    return " ".join(sentences) or "No requirement applies."


def duration_text(seconds: float) -> str:
    for unit, size, most in (("s", 1, 90), ("min", 60, 90), ("h", 3600, 72)):
        if seconds < most * size:
            return f"{max(seconds, 0) / size:.2g} {unit}"
    return f"{seconds / 86400:.0f} days"


def live_section(status: Status, history: History, is_running: bool) -> dict[str, Any]:
    """For the report's template."""
    result, campaign = status.result, status.campaign
    assert result is not None and campaign is not None
    seen = [(history.first_seen.get(kind, ""), w) for kind, w in kinds_of_warning(result).items()]
    names = list(history.points[-1]["expanded"])[:MOST_PANELS]
    panels = [_uncertainty_panel(status, history, name) for name in names]
    provisional = result.diagnostics.get("provisional")
    return {
        "is_running": is_running,
        "updated": datetime.now().isoformat(" ", "seconds"),
        "recorded": _recorded(campaign),
        "outlook": outlook(status),
        "unchecked": provisional
        and duration_text(recorded_time(campaign) - provisional["checked_s"]),
        "waiting": status.waiting,
        "warnings": sorted(seen, key=lambda pair: pair[0], reverse=True),
        "panels": [*panels, _latest_panel(status.latest or campaign.runs[-1], status.has_pendulum)],
    }


def _recorded(campaign: Campaign) -> str:
    count = len(campaign.runs)
    return f"{duration_text(recorded_time(campaign))} in {count} run{'s' * (count > 1)}"


def _unit(result: Result, name: str) -> str:
    is_judged = name in result.verdict["requirements"]
    return REQUIREMENT_UNITS[name].strip() if is_judged else unit_of(result, name)


def _uncertainty_panel(status: Status, history: History, name: str) -> str:
    """The content of an SVG element of 360 by 250 pixels, as is `_latest_panel`."""
    assert status.result is not None
    points = [
        (p["recorded_s"] / 3600, p["expanded"][name])
        for p in history.points
        if name in p["expanded"]
    ]
    hours, sizes = np.array(points).T
    limit = status.result.verdict["requirements"].get(name, {}).get("limit")
    goal = ((status.time_needed_s or {}).get(name) or 0.0) / 3600
    shown = np.append(sizes, limit or sizes[0])
    x = Axis(
        0, 1.1 * max(hours[-1], min(goal, FARTHEST * hours[-1])), "time recorded (h)", most_ticks=5
    )
    y = Axis(shown.min() / 1.7, 1.7 * shown.max(), _unit(status.result, name), True, 5)
    panel = Panel(76, 26, 270, 176, x, y)
    marks = [panel.curve(hours, sizes, "data"), panel.curve(hours[-1:], sizes[-1:], "data", True)]
    title = f"{COVERAGE_FACTOR} σ of {name}"
    if limit:
        marks.append(panel.curve(np.array([x.low, x.high]), np.full(2, limit), "outside"))
        title += "; red is required"
    if limit and goal > hours[-1]:
        ahead = np.geomspace(hours[-1], goal, 60), np.geomspace(sizes[-1], limit, 60)
        marks.append(panel.curve(*ahead, "forecast"))
    return panel.framed(*marks) + text(76, 16, title)


def _latest_panel(run: Run, has_pendulum: bool) -> str:
    used = np.flatnonzero(run.selected & np.isfinite(run.signal))[-LATEST_SAMPLES:]
    time, signal = run.time[used], run.signal[used]
    unit = {"angle": "rad", "torque": "N m"}[run.quantity] if has_pendulum else run.unit or "signal"
    y, scale = prefixed_axis("recorded", unit, signal, as_it_is=not has_pendulum)
    x = Axis(time[0], max(time[-1], time[0] + 1), "time in the run (s)", most_ticks=4)
    panel = Panel(76, 26, 270, 176, x, y)
    title = f"The latest samples of {run.name[-24:]}"
    return panel.framed(panel.curve(time, signal / scale, "data")) + text(76, 16, title)


def waiting_page(status: Status, is_running: bool) -> str:
    """What stands in for the report until there is a result."""
    live = {
        "is_running": is_running,
        "waiting": status.waiting,
        "panels": [_latest_panel(status.latest, status.has_pendulum)] if status.latest else [],
    }
    return page_template("waiting.html.j2").render(live=live, headline="no result yet")
