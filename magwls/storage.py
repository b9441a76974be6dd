"""Writing files so that a crash leaves the old content or the new, never a part of either."""

import json
import os
import uuid
from pathlib import Path
from typing import Any

from magwls.errors import MagwlsError


def write_atomically(path: Path, content: str | bytes) -> None:
    """Replace `path` with `content` in one step, making its folder if need be."""
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("wb") as file:
                file.write(content.encode() if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise MagwlsError(f"{path}: cannot write: {error.strerror or error}") from error


def write_json(path: Path, content: Any) -> None:
    """Write strict JSON: a NaN or an infinity in `content` raises instead of being stored."""
    write_atomically(path, json.dumps(content, indent=2, allow_nan=False) + "\n")
