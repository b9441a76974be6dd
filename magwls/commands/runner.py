"""Running a task under Hydra, with bad input reported in plain words.

This module and each command's config must import quickly: tasks import JAX themselves.
"""

import functools
import io
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from string import Template
from typing import Any

import hydra
from hydra.core.config_store import ConfigStore
from hydra.errors import HydraException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from magwls._runtime import code_cache
from magwls.commands.arguments import as_overrides, asks_for_sweep
from magwls.commands.console import show
from magwls.errors import MagwlsError

_PACKAGE = Path(__file__).resolve().parents[1]
CONFIG_DIRECTORY = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"
AT_COMMAND_END = ExitStack()  # its callbacks run when the command ends, well or badly


class Terminated(KeyboardInterrupt):
    """SIGTERM, which ends a command as tidily as Ctrl+C does."""


def run_command(
    name: str, task: Callable[[DictConfig], Any], argv: Sequence[str] | None, needs_job: bool = True
) -> int:
    """Compose `conf/<name>.yaml` with the overrides in `argv`, run `task`, return an exit code.

    Keys that `<name>_schema` types as text, or as a list of texts, take their values as typed.
    A Hydra job composes the config twice, so a short task that has no use for one can go without.
    """
    try:
        argv = as_overrides(sys.argv[1:] if argv is None else argv, _schema(name))
        if {"-h", "--help"} & set(argv):
            show(_help(name, [word for word in argv if not word.startswith("-")]))
            return 0
        with (
            _process_state(name, argv),
            _tolerant_streams(),
            _sigterm_raised(),
            code_cache.in_use(),
            AT_COMMAND_END,
        ):
            if needs_job or any(word.startswith("-") or "hydra" in word for word in argv):
                _run(name, task, is_sweep=any(map(asks_for_sweep, argv)))
            else:
                with hydra.initialize_config_dir(str(CONFIG_DIRECTORY), version_base="1.3"):
                    config = hydra.compose(name, argv)
                task(config)
    except BrokenPipeError:  # whoever read the output, such as `head`, has had enough
        return 1
    except (MagwlsError, HydraException, OmegaConfBaseException, OSError) as error:
        show(f"magwls {name}: error: {_describe(error)}", sys.stderr)
        return 2
    except KeyboardInterrupt as interrupt:
        show(f"magwls {name}: interrupted", sys.stderr)
        return 128 + (signal.SIGTERM if isinstance(interrupt, Terminated) else signal.SIGINT)
    except SystemExit as request:
        return request.code if isinstance(request.code, int) else int(request.code is not None)
    return 0


def _run(name: str, task: Callable[[DictConfig], Any], is_sweep: bool) -> None:
    """Hydra heads a job's error with a list of its overrides, which only a sweep needs."""
    errors = []

    @functools.wraps(task)
    def alone(config: DictConfig) -> None:
        try:
            task(config)
        except (MagwlsError, OmegaConfBaseException, OSError) as error:
            errors.append(error)

    hydra.main(str(CONFIG_DIRECTORY), name, version_base="1.3")(task if is_sweep else alone)()
    if errors:
        raise errors[0]


def _schema(name: str) -> type | None:
    stored = ConfigStore.instance().repo.get(f"{name}_schema.yaml")
    return OmegaConf.get_type(stored.node) if stored else None


def _help(name: str, overrides: list[str]) -> str:
    """The config's own help template. Hydra takes seconds to list the groups for it."""
    with hydra.initialize_config_dir(str(CONFIG_DIRECTORY), version_base="1.3"):
        config = hydra.compose(name, overrides, return_hydra_config=True)
    template, chosen = config.hydra.help.template, config.hydra.runtime.choices
    groups = [
        f"{folder.name}: {', '.join(sorted(path.stem for path in folder.glob('*.yaml')))}\n"
        for folder in sorted(CONFIG_DIRECTORY.iterdir())
        if folder.name in chosen or f"+{folder.name}" in template
    ]
    own = OmegaConf.masked_copy(config, [str(key) for key in config if key != "hydra"])
    return Template(template).safe_substitute(
        APP_CONFIG_GROUPS="".join(groups), CONFIG=OmegaConf.to_yaml(own)
    )


@contextmanager
def _process_state(name: str, argv: Sequence[str]) -> Iterator[None]:
    """Hydra reads `sys.argv`, and lets errors through only when asked in the environment."""
    arguments, asked = sys.argv, os.environ.get("HYDRA_FULL_ERROR")
    sys.argv = [f"magwls {name}", *argv]
    os.environ["HYDRA_FULL_ERROR"] = "1"
    try:
        yield
    finally:
        sys.argv = arguments
        if asked is None:
            del os.environ["HYDRA_FULL_ERROR"]
        else:
            os.environ["HYDRA_FULL_ERROR"] = asked


@contextmanager
def _tolerant_streams() -> Iterator[None]:
    """For what Hydra itself prints, such as a config with a Chinese path in it."""
    with ExitStack() as undo:
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper) and stream.errors == "strict":
                undo.callback(stream.reconfigure, errors="strict")
                stream.reconfigure(errors="backslashreplace")
        yield


@contextmanager
def _sigterm_raised() -> Iterator[None]:
    """Unless the program that calls us has a handler of its own. A second signal kills."""

    def terminate(number: int, frame: object) -> None:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        raise Terminated

    with ExitStack() as undo:
        in_main_thread = threading.current_thread() is threading.main_thread()
        if in_main_thread and signal.getsignal(signal.SIGTERM) == signal.SIG_DFL:
            undo.callback(signal.signal, signal.SIGTERM, signal.signal(signal.SIGTERM, terminate))
        yield


def _describe(error: BaseException) -> str:
    """The message and that of a config error behind it, without OmegaConf's notes on types."""
    text = str(error)
    if isinstance(error, HydraException) and error.__cause__ and str(error.__cause__) not in text:
        text += f"\n{error.__cause__}"
    noise = ("object_type=", "reference_type=")
    return "\n".join(line for line in text.splitlines() if not line.strip().startswith(noise))
