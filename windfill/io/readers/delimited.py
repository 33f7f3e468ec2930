"""The reader of last resort: any delimited text, and the tables that windfill itself wrote."""

import re

from windfill.io.formats import table_format
from windfill.io.formats.output_format import KIND_ATTRIBUTE
from windfill.model.errors import WindfillError
from windfill.plugin import InputFile, Reader, Table
from windfill.text.cells import from_format_2_cell, from_text_cell


class DelimitedText(Reader):
    name = "delimited-text"

    def recognises(self, file: InputFile) -> bool:
        return True

    def read(self, file: InputFile) -> Table:
        table = file.table()
        for about in [one for one in table.columns if one.title.startswith(table_format.ABOUT)]:
            table.columns.remove(about)
            try:
                _as_written(table, table_format.parse_about(file.name, about.title))
            except (ValueError, TypeError, AttributeError, KeyError) as error:
                raise WindfillError(
                    f"{file.name}: its last heading, which describes the table, is damaged "
                    f"({error}). Export the table again, or delete that column."
                ) from error
        return table


def _as_written(table: Table, about: table_format.About) -> None:
    table.facts |= about.attributes
    from_cell = from_format_2_cell if about.format == 2 else from_text_cell
    for column in table.columns:
        # A kept column has its logger's units, which need not look like any.
        if parts := re.fullmatch(r"(\w+) \[(.*)\]", column.title):
            column.name, column.units = parts.groups()
        column.attributes = dict(about.columns.get(column.name, {}))
        column.kind = column.attributes.get(KIND_ATTRIBUTE)
        if column.values.dtype == object:
            column.values[:] = [from_cell(cell) for cell in column.values]
    if about.unmarked_fills:
        table.notes.append(
            "This table holds fills that nothing marks, and they count as measurements. Use the "
            "file that it was exported from."
        )
