"""Signs of life during long work: on stderr, gone when it ends, and only ever on a terminal.

    with working("Reading") as activity:
        activity.update("Fitting")
    with counting("Campaigns", total=1000) as activity:
        activity.advance(25)

They may be nested, each on its own line, and `console.show` prints above them.
"""

import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from datetime import timedelta
from typing import TYPE_CHECKING

from magwls.commands.console import printable

if TYPE_CHECKING:
    from rich.progress import Progress, Task, TaskID

_BAR_WIDTH = 20
_display: "ContextVar[Progress | None]" = ContextVar("display", default=None)


@dataclass(frozen=True)
class Activity:
    """One line of the display. Without a terminal there is no line, and the methods do nothing."""

    _line: "tuple[Progress, TaskID] | None" = None

    def update(self, text: str | None = None, *, done: int | None = None) -> None:
        """Change the text, or the count of what is done."""
        if self._line:
            display, task = self._line
            display.update(task, description=text and _one_line(text), completed=done)

    def advance(self, count: int = 1) -> None:
        if self._line:
            display, task = self._line
            display.advance(task, count)


def working(text: str) -> AbstractContextManager[Activity]:
    """A spinner, the text and the time so far."""
    return _activity(text, None)


def counting(text: str, total: int) -> AbstractContextManager[Activity]:
    """A bar that fills as `total` pieces of work are done, with the time still needed."""
    return _activity(text, total)


@contextmanager
def _activity(text: str, total: int | None) -> Iterator[Activity]:
    with _shared_display() as display:
        if display is None:
            yield Activity()
            return
        task = display.add_task(_one_line(text), total=total)
        try:
            yield Activity((display, task))
        finally:
            display.refresh()
            display.remove_task(task)


@contextmanager
def _shared_display() -> "Iterator[Progress | None]":
    display = _display.get()
    if display is not None or not (sys.stderr and sys.stderr.isatty()):
        yield display
        return
    with _new_display() as display:
        token = _display.set(display)
        try:
            yield display
        finally:
            _display.reset(token)


def _new_display() -> "Progress":
    from rich.console import Console, RenderableType
    from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn
    from rich.table import Column
    from rich.text import Text

    class BarIfCounted(BarColumn):
        def __call__(self, task: "Task") -> RenderableType:
            return "" if task.total is None else self.render(task)

    class Status(TextColumn):
        def render(self, task: "Task") -> Text:
            return Text(_status(task))

    # Every character is ASCII unless the terminal takes UTF-8: hence this spinner and no ellipsis.
    console = Console(file=sys.stderr, soft_wrap=True)
    return Progress(
        SpinnerColumn("line", table_column=Column(overflow="crop")),
        TextColumn("{task.description}", markup=False, table_column=Column(overflow="crop")),
        BarIfCounted(_BAR_WIDTH, table_column=Column(overflow="crop")),
        Status("", table_column=Column(no_wrap=True, overflow="crop")),
        console=console,
        transient=True,
        refresh_per_second=5,
        speed_estimate_period=120,
        redirect_stdout=bool(sys.stdout and sys.stdout.isatty()),  # a file must get its own text
        disable=not console.is_interactive,
    )


def _status(task: "Task") -> str:
    elapsed = timedelta(seconds=int(task.elapsed or 0))
    if task.total is None:
        return str(elapsed)
    left = f", about {timedelta(seconds=task.time_remaining)} left" if task.time_remaining else ""
    return f"{task.completed:,.0f} of {task.total:,.0f} in {elapsed}{left}"


def _one_line(text: str) -> str:
    return printable(text.replace("\n", " "), sys.stderr)
