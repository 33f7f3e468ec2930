"""The standard meteorological and continuous wind files of NOAA's National Data Buoy Center."""

from windfill.plugin import InputFile, Reader, Table
from windfill_vendors.headers import SEP, has_line

_NAMES = rf"YY(?:YY)?{SEP}MM{SEP}DD{SEP}hh{SEP}(?:mm{SEP})?(?:WDIR|WD|DIR){SEP}(?:W?SPD){SEP}"
#: By a column's names over the years: its kind, its units, and its own code for missing.
#: The pressure is reduced to sea level, and so is no channel.
_COLUMNS = {
    ("WDIR", "WD", "DIR"): ("direction", "deg", 999),
    ("WSPD", "SPD"): ("speed", "m/s", 99),
    ("GST", "GSP"): ("gust", "m/s", 99),
    ("ATMP",): ("temperature", "degC", 999),
    ("PRES", "BAR"): (None, "hPa", 9999),
    ("MWD", "GDR", "WTMP", "DEWP"): (None, "", 999),
    ("WVHT", "DPD", "APD", "VIS", "TIDE", "GMN"): (None, "", 99),
    ("GTIME",): (None, "", 9999),
}
_TODAY = {"WD": "WDIR", "DIR": "WDIR", "SPD": "WSPD", "GSP": "GST", "BAR": "PRES"}
_BY_NAME = {name: entry for names, entry in _COLUMNS.items() for name in names}


class Ndbc(Reader):
    """NDBC standard meteorological and continuous wind files."""

    name = "ndbc"

    def recognises(self, file: InputFile) -> bool:
        return has_line(file, _NAMES)

    def read(self, file: InputFile) -> Table:
        date, clock = ["YY(YY)?", "MM", "DD"], ["hh", "mm"]
        table = _with_tide(file).table(_NAMES, date=date, clock=clock, missing=["MM"])
        table.facts |= {"time_zone": "UTC", "time_stamps": "end"}
        for column in table.columns:
            # Where most columns are times, the row of units is taken for more of the title.
            name, _, stated = column.title.partition(" ")
            kind, units, code = _BY_NAME.get(name, (None, "", float("nan")))
            column.name = _TODAY.get(name, name)
            column.describe(kind, None, column.units or stated or units)
            column.blank(code)
        return table


def _with_tide(file: InputFile) -> InputFile:
    """In the year that the column TIDE began, the earlier rows lack it."""
    if (names := file.lines[0].split())[-1:] != ["TIDE"] or names[0] != "YYYY":
        return file
    *rows, last = file.lines
    rows = [one + " MM" * (len(one.split()) == len(names) - 1) for one in rows]
    whole = len(last.split()) == len(names) - 1 and rows[-1].endswith(" MM")
    return InputFile(file.name, "\n".join([*rows, last + " MM" * whole, ""]).encode())
