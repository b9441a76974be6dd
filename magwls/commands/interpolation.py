"""Texts as OmegaConf takes them. To it, every `${` begins a reference to a key or a resolver."""

import re
from collections.abc import Collection

from omegaconf import OmegaConf

_OPENING = re.compile(r"(\\*)\$\{(?=(?:\s*(?:([\w.]+)\s*:|(\.|\w+(?=\s*[.\[}]))).*\})?)")
_HYDRAS_RESOLVERS = ("hydra", "now", "python_version")  # which it registers only when it starts


def as_typed(text: str, keys: Collection[str], keep_escapes: bool = False) -> str:
    """`text`, in which only a `${...}` that names one of `keys` or a resolver will be replaced.

    A backslash before `${` stays a backslash, unless it is to `keep_escapes` of OmegaConf's own.
    """

    def escaped(opening: re.Match[str]) -> str:
        backslashes, resolver, key = opening.groups("")
        if backslashes and keep_escapes:
            return opening[0]
        is_resolver = resolver in _HYDRAS_RESOLVERS or OmegaConf.has_resolver(resolver)
        return 2 * backslashes + ("${" if is_resolver or key in (*keys, ".") else "\\${")

    return _OPENING.sub(escaped, text)


def literal(text: str) -> str:
    """`text`, in which nothing will be replaced."""
    return _OPENING.sub(lambda opening: 2 * opening[1] + "\\${", text)
