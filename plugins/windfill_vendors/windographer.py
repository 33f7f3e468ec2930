"""Windographer's text exports, in which the user names the columns."""

import re

from windfill.plugin import InputFile, Reader, Table
from windfill_vendors.headers import has_line


class Windographer(Reader):
    """Windographer text exports."""

    name = "windographer"

    def recognises(self, file: InputFile) -> bool:
        return has_line(
            file, r"Created .* by Windographer|Time stamps indicate .* of the time step"
        )

    def read(self, file: InputFile) -> Table:
        # A speed with no units takes those of the calm threshold, as from any header.
        table = file.table()
        table.facts["logger_format"] = "Windographer"
        if flags := file.stated("Excluded flags"):
            table.facts["excluded_flags"] = flags
        for before, column in zip(table.columns, table.columns[1:], strict=False):
            if re.fullmatch("(?i)standard deviation|std?.? ?dev", column.name) and re.search(
                "(?i)speed", before.name
            ):
                column.kind, column.units = "sd", column.units or before.units
        return table
