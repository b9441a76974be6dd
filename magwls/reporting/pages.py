"""The templates of the HTML pages. What is put into one stays text, unless it is marked safe."""

import functools
import re
from contextlib import suppress

import jinja2
from jinja2.bccache import Bucket
from markupsafe import Markup, escape

from magwls._runtime import code_cache
from magwls.errors import MagwlsError


class _Compiled(jinja2.BytecodeCache):
    """Jinja checks that a stored template is of the same source, and of the same Python."""

    def load_bytecode(self, bucket: Bucket) -> None:
        if stored := code_cache.load((bucket.key, jinja2.__version__)):
            bucket.bytecode_from_string(stored)

    def dump_bytecode(self, bucket: Bucket) -> None:
        with suppress(MagwlsError, OSError):
            code_cache.store((bucket.key, jinja2.__version__), bucket.bytecode_to_string())


@functools.cache
def page_template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("magwls.reporting", "."),
        bytecode_cache=_Compiled(),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["unbroken"] = _unbroken
    return environment.get_template(name)


def _unbroken(text: str) -> Markup:
    """A browser would break a line at the sign of an exponent."""
    span = r'<span class="number">\g<0></span>'
    return Markup(re.sub(r"\d[\d.]*\)?e[-+]\d+", span, str(escape(text))))
