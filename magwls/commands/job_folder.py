"""The folder that Hydra gives a job, whose `.hydra` must describe the run that wrote its files.

Hydra saves a job's settings before the job can refuse to run. So conf/run_folder.yaml has it
save them aside, and they replace earlier ones only when the job has been accepted.
"""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from hydra.core.hydra_config import HydraConfig

from magwls._runtime.storage import write_together

_PENDING, _KEPT = ".hydra-pending", ".hydra"


@contextmanager
def job_folder() -> Iterator[Path]:
    """A job that fails leaves its settings only where there were none."""
    folder = Path(HydraConfig.get().runtime.output_dir)
    try:
        if not (folder / _KEPT).exists():
            keep_settings(folder)
        yield folder
        keep_settings(folder)
    finally:
        shutil.rmtree(folder / _PENDING, ignore_errors=True)


def keep_settings(folder: Path) -> None:
    """Make this job's settings those of `folder`."""
    pending, kept = (f"output_subdir: {name}".encode() for name in (_PENDING, _KEPT))
    write_together(
        {
            folder / _KEPT / path.name: path.read_bytes().replace(pending, kept)
            for path in (folder / _PENDING).glob("*.yaml")
        }
    )
    shutil.rmtree(folder / _PENDING, ignore_errors=True)
