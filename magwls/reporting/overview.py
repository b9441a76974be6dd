"""A result at a glance, as Python's prompt and a notebook show it."""

from collections.abc import Sequence
from html import escape

from magwls.analysis.result import Result
from magwls.reporting.summary import headline, listed, parameter_table

MOST_WARNINGS = 4


def overview_text(result: Result) -> str:
    table = parameter_table(result)
    parts = [table.text().rstrip()] if table.rows else []
    return "\n".join([*parts, listed(_standing(result), _warnings(result))])


def overview_html(result: Result) -> str:
    table = parameter_table(result)

    def cells(tag: str, texts: Sequence[str]) -> str:
        return "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts)

    rows = "".join(f"<tr>{cells('th', row[:1])}{cells('td', row[1:])}</tr>" for row in table.rows)
    head = f"{cells('caption', [table.title])}<thead><tr>{cells('th', table.header)}</tr></thead>"
    return (
        f"<table>{head}<tbody>{rows}</tbody></table>" * bool(rows)
        + f"<p>{cells('strong', [_standing(result)])}</p><ul>{cells('li', _warnings(result))}</ul>"
    )


def _standing(result: Result) -> str:
    verdict = f"Verdict: {headline(result)}." if result.verdict else "No verdict."
    left = f" Undetermined: {', '.join(result.undetermined)}." if result.undetermined else ""
    return verdict + left


def _warnings(result: Result) -> list[str]:
    rest = len(result.warnings) - MOST_WARNINGS
    return [*result.warnings[:MOST_WARNINGS], *[f"and {rest} more in .warnings"] * (rest > 0)]
