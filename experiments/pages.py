"""The tables in docs/, which the studies write themselves so that none goes stale."""

import re
from pathlib import Path

from magwls._runtime.storage import write_atomically
from magwls.text.table import Table

DOCS = Path(__file__).parents[1] / "docs"


def write_table(page: str, name: str, table: Table, is_whole: bool = True) -> None:
    """Print `table`, and put it between `<!-- table: name -->` and `<!-- end -->` in `page`.

    A study that was cut short or run on validation noise is not `whole`, and is only printed.
    """
    markdown, path = table.markdown().strip(), DOCS / page
    print(markdown, end="\n\n", flush=True)
    if not is_whole:
        return
    place = re.compile(rf"(<!-- table: {re.escape(name)} -->\n).*?(<!-- end -->)", re.DOTALL)
    text, count = place.subn(
        lambda found: f"{found[1]}\n{markdown}\n\n{found[2]}", path.read_text(encoding="utf-8")
    )
    if count != 1:
        raise LookupError(f"{path} has {count} places for the table {name!r}, and needs one")
    write_atomically(path, text)
