"""`inspect` and `init`: from a recording of which nothing is known to a draft of its campaign."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from omegaconf import MISSING

from magwls._runtime.storage import write_atomically
from magwls.commands.console import require_writable, show
from magwls.commands.progress import counting, working
from magwls.commands.shell import shell_argument
from magwls.errors import MagwlsError, visible

if TYPE_CHECKING:
    from magwls.first_look.look import Look

PAGE_FILE = "look.html"
_PLAIN = re.compile(r"[A-Za-z_/.][\w./+-]*", re.ASCII)
# The keys of a campaign file that the readers' errors advise.
_READER_KEY = re.compile(
    r"\b(time\.[a-z]+|delimiter|decimal(?=:|$| or|\))"
    r"|encoding|skip_rows|empty_rows|(?<=with )sheet)"
)
_NOT_TEXT = re.compile(r"(?i)true|false|null|inf|nan|[.\d]+(e[-+]?\d+)?")


@dataclass
class ReadingConfig:
    """What a file may leave open."""

    column: Any = None
    currents: Any = None
    time_column: Any = None
    time_unit: str | None = None
    sample_rate_hz: float | None = None
    recording: dict[str, Any] = field(default_factory=dict)

    def entry(self) -> dict[str, Any]:
        """As keys of a campaign file's run."""
        is_split = isinstance(self.time_column, list)
        own: dict[str, Any] = {
            "time": {"columns" if is_split else "column": self.time_column, "unit": self.time_unit},
            "signal": {"column": self.column},
        }
        entry = {"sample_rate_hz": self.sample_rate_hz} | self.recording
        for key, block in own.items():
            stated = self.recording.get(key) or {}
            if not isinstance(stated, dict):
                raise MagwlsError(f"recording.{key} holds keys, as in +recording.{key}.unit=...")
            entry[key] = _without_none(_without_none(block) | stated)
        return _without_none(entry)


@dataclass
class InspectConfig(ReadingConfig):
    file: str = MISSING
    output: str = MISSING
    overwrite: bool = False


@dataclass
class InitConfig(ReadingConfig):
    files: list[str] = MISSING
    output: str = MISSING
    overwrite: bool = False


def inspect(config: InspectConfig) -> None:
    from magwls.reporting.look_page import look_html
    from magwls.reporting.look_summary import look_text

    folder, path = Path(config.output).expanduser(), Path(config.file).expanduser()
    require_writable(folder, [PAGE_FILE], config.overwrite)
    _refuse_to_replace(folder / PAGE_FILE, [path])
    command = _init_command(path, config)
    with working(f"Reading {path.name}") as activity:
        look = _look(path, config)
        activity.update("Drawing")
        page = look_html(look, command)
    show(look_text(look))
    write_atomically(folder / PAGE_FILE, page)
    show(f"\nDrew the record and its spectrum in {folder / PAGE_FILE}. Next:\n  {command}")


def init(config: InitConfig) -> None:
    from magwls.first_look.draft import draft_text, free_run_among, marks_in
    from magwls.recordings.files import find_files

    output = Path(config.output).expanduser()
    if output.is_dir():
        raise MagwlsError(f"{output}: is a folder; name a file, such as {output / 'campaign.yaml'}")
    require_writable(output.parent, [output.name], config.overwrite)
    found = (path for written in config.files for path in find_files(written, Path()).values())
    paths = list({path.resolve(): path for path in found}.values())
    if not paths:
        raise MagwlsError("files must list at least one recording, as in files=[night.csv]")
    _refuse_to_replace(output, paths)
    looks = []
    with counting("Reading", total=len(paths)) as activity:
        for path in paths:
            looks.append(_look(path, config))
            activity.advance()
    text = draft_text(looks, output.parent)
    require_writable(output.parent, [output.name], config.overwrite)  # another run may have won
    write_atomically(output, text)
    free, spare = free_run_among(looks)
    for look in looks:
        role = "a run"
        if look is free or look in spare:
            role = "no drive shows, so it is " + ("free_run" if look is free else "only a comment")
        show(f"{visible(str(look.contents.path))}: {role}")
        for warning in look.contents.warnings:
            show(f"  Warning: {warning}")
    show(
        f"\nWrote {output}. Open it, write your own values in place of its {marks_in(text)} marks "
        f"FILL_IN, and then:\n  magwls analyze {shell_argument('campaign', output)} output=out"
    )


def _look(path: Path, config: ReadingConfig) -> "Look":
    from magwls.first_look.contents import Choices
    from magwls.first_look.look import look_at

    currents = config.currents if isinstance(config.currents, list) else [config.currents]
    try:
        return look_at(path, Choices(config.entry(), [key for key in currents if key is not None]))
    except MagwlsError as error:
        keys = dict.fromkeys(_READER_KEY.findall(str(error).replace(str(path), "")))
        if chosen := re.search(r"select: \{(.+?): (.*?)\}", str(error)):
            argument = shell_argument(f"+recording.select.{chosen[1]}", chosen[2])
            raise MagwlsError(f"{error}\nOn this command line, write {argument}") from error
        if not keys:
            raise
        listing = ", ".join(f"{key} as +recording.{key}=..." for key in keys)
        raise MagwlsError(f"{error}\nOn this command line, write {listing}") from error


def _refuse_to_replace(output: Path, recordings: list[Path]) -> None:
    if output.exists() and any(path.exists() and output.samefile(path) for path in recordings):
        raise MagwlsError(f"{output}: is a recording, and is never replaced. Choose another output")


def _without_none(entry: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in entry.items() if value is not None}


def _init_command(path: Path, config: InspectConfig) -> str:
    """With the options that this file needed."""
    keys = ("column", "currents", "time_column", "time_unit", "sample_rate_hz")
    options = _without_none({key: getattr(config, key) for key in keys})
    options |= _flattened("+recording", config.recording)
    arguments = {"files": [path], "output": "campaign.yaml", **options}
    return " ".join(["magwls init", *(shell_argument(*pair) for pair in arguments.items())])


def _flattened(prefix: str, entry: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for key, value in entry.items():
        if isinstance(value, dict):
            yield from _flattened(f"{prefix}.{key}", value)
        else:
            yield f"{prefix}.{key}", value
