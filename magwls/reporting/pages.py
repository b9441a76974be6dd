"""The templates of the HTML pages. What is put into one stays text, unless it is marked safe."""

import functools
import re

import jinja2
from markupsafe import Markup, escape


@functools.cache
def page_template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("magwls.reporting", "."),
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
