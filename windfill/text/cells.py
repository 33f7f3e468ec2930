"""Text in a CSV cell that no spreadsheet takes for a formula, and the way back.

A spreadsheet may split a row at another separator than the file's, and drops spaces and quotes at
the start of a cell. So every sign that could then begin a cell gets a quote before it.
"""

import re

_START_OF_CELL = r"""(?:^|[,;|\t\r\n])[\s"]*"""
_AFTER_SPACE = r"""\s"*"""
# Between spaces, a lone sign or a number such as -2 is no formula, so sentences stay readable.
_HARMLESS_WORD = r"[-+=@] |[-+]\d+(?:\.\d+)?(?: |\Z)"
# The quotes that the text has of its own there are matched too, so that one can be taken off again.
_RISKY = re.compile(
    rf"(?:{_START_OF_CELL}(?='*[-+=@])|{_AFTER_SPACE}(?='*(?!{_HARMLESS_WORD})[-+=@])|^(?='*#))"
    r"'*"
)
_RISKY_IN_FORMAT_2 = re.compile(r"'+[-+=@#\t\r]")


def as_text_cell(text: str) -> str:
    return _RISKY.sub(r"\g<0>'", text)


def from_text_cell(cell: str) -> str:
    return _RISKY.sub(lambda found: found[0].removesuffix("'"), cell)


def from_format_2_cell(cell: str) -> str:
    """A table of format 2 has a quote only at the start of a cell."""
    return cell.removeprefix("'") if _RISKY_IN_FORMAT_2.match(cell) else cell
