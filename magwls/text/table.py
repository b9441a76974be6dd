"""A table of text cells, in the formats that papers and spreadsheets take."""

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from magwls.errors import visible

SUFFIXES = (".md", ".tex", ".csv")
_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "χ": r"$\chi$",
    "Δ": r"$\Delta$",
    "²": r"$^2$",
    "°": r"$^\circ$",
    "±": r"$\pm$",
    "ε": r"$\varepsilon$",
}
# An underscore inside a word, as in m_x, is no markup, and nor is a sign unless it opens a line.
_MARKDOWN = re.compile(r"[\\|<>*`\[\]&~$]|(?<![^\W_])_|_(?![^\W_])")
_MARKDOWN_BLOCK = re.compile(r"^(\d*)([-+#.)])(?=[-# ]|$)")
_NUMBER = re.compile(r"[-+]?[\d.]+(e[-+]?\d+)?")


@dataclass(frozen=True)
class Table:
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""

    def text(self, spelled: Callable[[str], str] = str) -> str:
        """For a terminal. `spelled` rewrites each cell before the columns are lined up."""
        header, *rows = (
            [spelled(visible(cell)) for cell in row] for row in (self.header, *self.rows)
        )
        widths = [max(map(_width, column)) for column in zip(header, *rows, strict=True)]
        lines = [
            "  ".join(
                cell + " " * (width - _width(cell)) for cell, width in zip(row, widths, strict=True)
            ).rstrip()
            for row in (header, ["-" * width for width in widths], *rows)
        ]
        return "\n".join([self.title, *lines, self.note]).rstrip() + "\n"

    def markdown(self) -> str:
        def plain(text: str) -> str:
            return _MARKDOWN.sub(r"\\\g<0>", _one_line(text))

        rows = (self.header, ["---"] * len(self.header), *self.rows)
        lines = ["| " + " | ".join(map(plain, row)) + " |" for row in rows]
        note = _MARKDOWN_BLOCK.sub(r"\1\\\2", plain(self.note))
        return "\n".join([f"**{plain(self.title)}**", "", *lines, "", note]) + "\n"

    def csv(self) -> str:
        def inert(cell: str) -> str:
            formula = cell.lstrip().startswith(("=", "+", "-", "@")) and not _NUMBER.fullmatch(cell)
            return "'" + cell if formula else cell

        output = io.StringIO()
        csv.writer(output).writerows(map(inert, row) for row in (self.header, *self.rows))
        return output.getvalue()

    def latex(self) -> str:
        def plain(text: str) -> str:
            return "".join(_LATEX.get(character, character) for character in _one_line(text))

        header, *rows = (" & ".join(map(plain, row)) + r" \\" for row in (self.header, *self.rows))
        return "\n".join(
            [
                r"\begin{table*}",
                rf"\caption{{{plain(f'{self.title}. {self.note}')}}}",
                r"\resizebox{\textwidth}{!}{% needs graphicx",
                rf"\begin{{tabular}}{{{'l' * len(self.header)}}}",
                r"\hline",
                header,
                r"\hline",
                *rows,
                r"\hline",
                r"\end{tabular}}",
                r"\end{table*}",
                "",
            ]
        )


def table_files(stem: Path, shown: Table, numbers: Table) -> dict[Path, str]:
    """Markdown and LaTeX for readers; CSV, with one unrounded number a cell, for programs."""
    contents = (shown.markdown(), shown.latex(), numbers.csv())
    return dict(zip(map(stem.with_suffix, SUFFIXES), contents, strict=True))


def _one_line(text: str) -> str:
    return visible(" ".join(text.split()))


def _width(text: str) -> int:
    """In a terminal's columns, of which a Chinese character takes two."""
    return len(text) + sum(unicodedata.east_asian_width(character) in "WF" for character in text)
