"""A table of text cells, in the formats that papers and spreadsheets take."""

import csv
import io
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from magwls.storage import write_atomically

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
_NUMBER = re.compile(r"[-+]?[\d.]+(e[-+]?\d+)?")


@dataclass(frozen=True)
class Table:
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""

    def text(self) -> str:
        widths = [max(map(len, column)) for column in zip(self.header, *self.rows, strict=True)]
        lines = [
            "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip()
            for row in (self.header, ["-" * width for width in widths], *self.rows)
        ]
        return "\n".join([self.title, *lines, self.note]).rstrip() + "\n"

    def markdown(self) -> str:
        def plain(text: str) -> str:
            return re.sub(r"([\\|<>*`\[\]&])", r"\\\1", " ".join(text.split()))

        rows = (self.header, ["---"] * len(self.header), *self.rows)
        lines = ["| " + " | ".join(map(plain, row)) + " |" for row in rows]
        return "\n".join([f"**{plain(self.title)}**", "", *lines, "", plain(self.note)]) + "\n"

    def csv(self) -> str:
        def inert(cell: str) -> str:
            formula = cell.lstrip().startswith(("=", "+", "-", "@")) and not _NUMBER.fullmatch(cell)
            return "'" + cell if formula else cell

        output = io.StringIO()
        csv.writer(output).writerows(map(inert, row) for row in (self.header, *self.rows))
        return output.getvalue()

    def latex(self) -> str:
        def plain(text: str) -> str:
            return "".join(_LATEX.get(character, character) for character in " ".join(text.split()))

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


def write_table(stem: Path, shown: Table, numbers: Table) -> None:
    """Markdown and LaTeX for readers; CSV, with one unrounded number a cell, for programs."""
    write_atomically(stem.with_suffix(".md"), shown.markdown())
    write_atomically(stem.with_suffix(".tex"), shown.latex())
    write_atomically(stem.with_suffix(".csv"), numbers.csv())
