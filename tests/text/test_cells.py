import csv
import io
import re

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from windfill.text.cells import as_text_cell, from_format_2_cell, from_text_cell

TEXTS = st.text(",;|\t\n \"'=+-@#a1.", max_size=10)


@settings(max_examples=500)
@given(TEXTS)
def test_a_cell_reads_back_as_its_text(text):
    assert from_text_cell(as_text_cell(text)) == text


@settings(max_examples=500)
@given(TEXTS)
@example("ok;=1+1;")
@example('ok;"=1+1"')
@example("  =1+1")
def test_no_separator_makes_a_formula_of_a_cell(text):
    file = io.StringIO()
    csv.writer(file, lineterminator="\n").writerow(["time", as_text_cell(text), "0"])
    for separator in ",;|\t ":
        rows = csv.reader(io.StringIO(file.getvalue()), delimiter=separator)
        signed = [cell for row in rows for cell in row if re.match(r"\s*[-+=@]", cell)]
        # Only a space leaves any: a lone sign, or a number that may run into the next cell.
        harmless = r'[-+=@]|[-+][\d.]+("?,0)?' if separator == " " else "(?!)"
        assert [cell for cell in signed if not re.fullmatch(harmless, cell.strip())] == []


@pytest.mark.parametrize("text", ["read 0.48 of ws-40, at -2 °C", "a = b + c", "mail@mast #2"])
def test_a_sentence_stays_as_it_is(text):
    assert as_text_cell(text) == text


def test_format_2_had_a_quote_only_at_the_start():
    assert from_format_2_cell("'=a;'=b") == "=a;'=b"
