"""The settings with which Sphinx builds the manual. The pages themselves are plain Markdown."""

import re

import magwls

project, release = "magwls", magwls.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc"]

myst_heading_anchors = 3  # named as on GitHub, so that links work there and here alike
smartquotes = False
highlight_language = "text"
default_role = "literal"  # docstrings put names between single backticks
autodoc_default_options = {"members": True, "member-order": "bysource"}
python_maximum_signature_line_length = 80
python_use_unqualified_type_names = True
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"magwls {release}"
html_static_path = html_css_files = ["site.css"]
html_copy_source = html_show_copyright = False

RETURNED = (  # classes that users are handed, and never make
    "analysis.result.Estimate",
    "analysis.result.Combination",
    "analysis.ringdown.Ringdown",
    "commands.analysis.Report",
    "commands.simulation.Simulation",
    "commands.planning.CampaignPlan",
)


def interface() -> str:
    functions = [name for name in sorted(magwls.__all__) if name.islower()]
    sections = {
        "Functions": [f"autofunction:: magwls.{name}" for name in functions],
        "Classes": [
            f"autoclass:: magwls.{name}" for name in magwls.__all__ if name not in functions
        ],
        "What the functions return": [f"autoclass:: magwls.{name}" for name in RETURNED],
    }
    return "".join(
        f"\n## {title}\n\n```{{eval-rst}}\n" + "".join(f".. {e}\n" for e in entries) + "```\n"
        for title, entries in sections.items()
    )


def navigation(index: str) -> str:
    """A part of the sidebar for each heading of the index, with the pages that it lists."""
    trees = []
    for section in index.split("\n## ")[1:]:
        pages = re.findall(r"^- \[[^]]+\]\(([\w-]+)\.md\)", section, re.MULTILINE)
        options = [":hidden:", f":caption: {section.splitlines()[0]}"]
        trees.append("\n".join(["", "```{toctree}", *options, *pages, "```", ""]))
    return "".join(trees)


def add_directives(app, page: str, source: list[str]) -> None:
    """What only Sphinx can read is added here, and not written in the pages."""
    if page == "index":
        source[0] += navigation(source[0])
    elif page == "api":
        source[0] += interface()


def plain_signature(app, kind, name, thing, options, signature, returned):
    """Sphinx cannot lay out a signature that holds a dataclass's `<factory>`."""
    return (signature.replace("<factory>", "..."), returned) if signature else None


def setup(app) -> None:
    app.connect("autodoc-process-signature", plain_signature)
    app.connect("source-read", add_directives)
