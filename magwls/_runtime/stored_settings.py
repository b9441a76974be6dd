"""Reading settings that an earlier magwls stored, with a training run or with weights."""

from copy import deepcopy
from typing import Any

# Every key that the training config has gained since format 1, with the value that a file without
# it stands for. That is the value which gives the behaviour from before the key existed. It need
# not be the key's default, and it never changes. Write it as JSON holds it, with lists for tuples.
#
# A key is dotted, as in "model.depth". One such as "noise.background.lines.phase" applies to each
# item of the list.
ADDED_KEYS: dict[str, Any] = {
    "model.low_pass_rows": 0.0,
    "model.torque_unit": None,
    "model.difference_gain": 0.0,
    "model.padded": True,
}


def with_added_keys(stored: Any, section: str = "") -> Any:
    """A copy of a stored training config, or of its `section`, with the keys that it predates."""
    settings, prefix = deepcopy(stored), f"{section}." if section else ""
    for key in sorted(ADDED_KEYS):  # a list comes before the keys of its items
        if key.startswith(prefix):
            _fill(settings, key.removeprefix(prefix), ADDED_KEYS[key])
    return settings


def _fill(node: Any, key: str, value: Any) -> None:
    if isinstance(node, list):
        for item in node:
            _fill(item, key, value)
    elif isinstance(node, dict):
        name, _, rest = key.partition(".")
        if rest:
            _fill(node.setdefault(name, {}), rest, value)
        else:
            node.setdefault(name, deepcopy(value))
