import csv
import io

from hypothesis import example, given
from hypothesis import strategies as st
from markdown_it import MarkdownIt

from magwls.text.table import Table

TABLE = Table("50% of <b>", ["name", "value"], [["=SUM(A1), a|b & c_d\\input", "-1.5e-09"]])


def test_csv_keeps_text_from_being_a_formula_and_numbers_as_numbers():
    rows = list(csv.reader(io.StringIO(TABLE.csv())))
    assert rows[1] == ["'=SUM(A1), a|b & c_d\\input", "-1.5e-09"]


def test_latex_and_markdown_escape_their_markup():
    assert r"a\textbar{}b \& c\_d\textbackslash{}input & -1.5e-09 \\" in TABLE.latex()
    assert r"50\% of" in TABLE.latex()
    assert r"a\|b" in TABLE.markdown() and r"\<b\>" in TABLE.markdown()


@given(st.text("a1扭_*~$#-+.)|\\`[]<>&! ", min_size=1, max_size=8).filter(str.strip))
@example("_a_ __b__ ~~c~~")
@example("# 1")
@example("1. a")
@example("---")
def test_a_markdown_reader_sees_each_name_as_it_is(name):
    markdown = Table(f"On {name} noise", ["name"], [[name]], name).markdown()
    tokens = MarkdownIt().enable(["table", "strikethrough"]).parse(markdown)
    texts = ["".join(c.content for c in token.children) for token in tokens if token.children]
    name = " ".join(name.split())
    assert texts == [f"On {name} noise", "name", name, name]


def test_markdown_keeps_plain_names_readable_and_dollars_from_being_maths():
    assert r"| m_x | \$1\$ | \\x1b |" in Table("", ["m_x", "$1$", "\x1b"], []).markdown()


def test_columns_line_up_with_chinese_names_and_spelled_out_symbols():
    table = Table("", ["χ", "x"], [["扭摆", "1"], ["a\nb", "2"]])
    lines = table.text(lambda cell: cell.replace("χ", "chi")).split("\n")
    assert lines[1:5] == ["chi   x", "----  -", "扭摆  1", r"a\nb  2"]
