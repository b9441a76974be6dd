import csv
import io

from magwls.reporting.table import Table

TABLE = Table("50% of <b>", ["name", "value"], [["=SUM(A1), a|b & c_d\\input", "-1.5e-09"]])


def test_csv_keeps_text_from_being_a_formula_and_numbers_as_numbers():
    rows = list(csv.reader(io.StringIO(TABLE.csv())))
    assert rows[1] == ["'=SUM(A1), a|b & c_d\\input", "-1.5e-09"]


def test_latex_and_markdown_escape_their_markup():
    assert r"a\textbar{}b \& c\_d\textbackslash{}input & -1.5e-09 \\" in TABLE.latex()
    assert r"50\% of" in TABLE.latex()
    assert r"a\|b" in TABLE.markdown() and r"\<b\>" in TABLE.markdown()
