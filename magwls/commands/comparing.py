"""`compare`: campaign files in; their differences out, as `comparison.json` and a page."""

import copy
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from omegaconf import MISSING

from magwls._runtime.storage import json_text
from magwls.commands.analysis import show_written
from magwls.commands.console import require_writable, show, write_folder
from magwls.commands.progress import working
from magwls.errors import MagwlsError
from magwls.estimators.names import DEFAULT_METHOD, require_methods
from magwls.reporting.frame import framed

if TYPE_CHECKING:
    from magwls.campaign import Campaign

FILES = ("comparison.json", "comparison.html")


@dataclass
class CompareConfig:
    campaigns: list[str] = MISSING
    output: str = MISSING
    same_apparatus: bool = True
    same_specimen: bool | None = None  # null for what each campaign's `about` says
    method: str = DEFAULT_METHOD
    checkpoint: str | None = None
    overwrite: bool = False

    def __post_init__(self) -> None:
        require_methods(self.method)


@dataclass(frozen=True, eq=False, repr=False)
class CampaignComparison:
    """It prints as `compare` does, and a notebook shows its page, `html`."""

    _content: dict[str, Any]
    html: str

    def __repr__(self) -> str:
        from magwls.reporting.comparison_page import comparison_text

        return comparison_text(self._content)

    def _repr_html_(self) -> str:
        return framed(self.html, "A comparison of campaigns")

    def to_dict(self) -> dict[str, Any]:
        """The contents of `comparison.json`."""
        return copy.deepcopy(self._content)

    def write(self, folder: str | Path, overwrite: bool = False) -> list[Path]:
        """Write `comparison.json` and `comparison.html`."""
        contents = zip(FILES, (json_text(self._content), self.html), strict=True)
        return write_folder(folder, dict(contents), overwrite)


def compare_campaigns(
    campaigns: Sequence["Campaign | str | Path"],
    method: str | None = None,
    checkpoint: str | Path | None = None,
    *,
    same_apparatus: bool = True,
    same_specimen: bool | None = None,
) -> CampaignComparison:
    """Each later campaign less the first, with the errors that they share cancelled.

    `campaigns` are two or more, each a `Campaign` or the path of its file. With `same_apparatus`
    they share its scales, its coils and its named placements. They are of one specimen if their
    `about` names the same one, unless `same_specimen` says so or denies it.
    """
    return _compared(campaigns, method, checkpoint, same_apparatus, same_specimen, lambda _: None)


def compare(config: CompareConfig) -> None:
    require_writable(Path(config.output).expanduser(), FILES, config.overwrite)
    shared = (config.same_apparatus, config.same_specimen)
    with working("Reading the recordings") as activity:
        found = _compared(
            config.campaigns, config.method, config.checkpoint, *shared, activity.update
        )
    show(repr(found))
    show_written(found.write(config.output, config.overwrite))


def _compared(
    given: Sequence["Campaign | str | Path"],
    method: str | None,
    checkpoint: str | Path | None,
    same_apparatus: bool,
    same_specimen: bool | None,
    announce: Callable[[str], None],
) -> CampaignComparison:
    from magwls.analysis.differences import compared
    from magwls.analysis.measurement import measure
    from magwls.reporting.comparison_page import comparison_html

    if not isinstance(same_apparatus, bool) or not isinstance(same_specimen, bool | None):
        raise MagwlsError("same_apparatus and same_specimen must be true or false")
    named, measurements = _loaded(given), []
    for name, campaign in named:
        announce(f"Fitting {name}")
        try:
            measurements.append(measure(campaign, method, checkpoint, with_diagnosis=False))
        except MagwlsError as error:
            raise MagwlsError(f"{name}: {error}") from error
    content = compared(measurements, [name for name, _ in named], same_apparatus, same_specimen)
    return CampaignComparison(content, comparison_html(content))


def _loaded(given: Any) -> list[tuple[str, "Campaign"]]:
    """Each with its name. All are read before any is fitted, so that a slip shows at once."""
    from magwls.analysis.provenance import samples_digest
    from magwls.campaign import Campaign
    from magwls.recordings.campaign_file import load_campaign

    if not isinstance(given, Sequence) or isinstance(given, str | Mapping) or len(given) < 2:
        raise MagwlsError("campaigns must list at least two, as in [before.yaml,after.yaml]")
    named, owners = list[tuple[str, Campaign]](), dict[str, int]()
    for number, each in enumerate(given, start=1):
        if isinstance(each, str | Path):
            named.append((str(each), load_campaign(Path(each).expanduser())))
        elif isinstance(each, Campaign):
            named.append((next(iter(each.inputs), f"campaign {number}"), each))
        else:
            raise MagwlsError(f"campaigns takes a Campaign or a path, not {type(each).__name__}")
        for run in named[-1][1].runs:
            if (first := owners.setdefault(samples_digest(run), number)) != number:
                raise MagwlsError(
                    f"{named[-1][0]}: campaigns {first} and {number} hold the same recording"
                    f"{f', {run.name}' * bool(run.name)}, but their noise must be independent"
                )
    return named
