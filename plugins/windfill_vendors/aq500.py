"""The result files of AQSystem's AQ500 sodar, whose header numbers the fields of a row."""

import re

from windfill.plugin import InputFile, Reader, Table
from windfill_vendors.headers import has_line, number

#: By the start of a field's label: a name, a kind, and the units unless the label has others.
_FIELDS = {
    "speed": ("speed", "speed", "m/s"),
    "dir": ("direction", "direction", "deg"),
    "std-speed": ("sd", "sd", "m/s"),
    "temperature": ("temperature", "temperature", "degC"),
    "humidity": ("humidity", "humidity", "%"),
    "pressure": ("pressure", "pressure", "hPa"),
}
_LEVELS = ("Number of levels", r"Lowest level ?\(.*?\)", r"Interval ?\(m\)")
_MOST_FIELDS = 5000


class Aq500(Reader):
    """AQSystem AQ500 sodar files."""

    name = "aq500"

    def recognises(self, file: InputFile) -> bool:
        return has_line(file, r"Data field 1: ?Date and Time")

    def read(self, file: InputFile) -> Table:
        fields = _fields(file)
        table = file.table([str(place) for place in range(len(fields))], date=["0"])
        table.facts["station"] = file.stated("Station site name")
        for column in table.columns:
            label, height = fields[int(column.title)]
            words = re.split(r"[ (=]", label)[0].lower()
            name, kind, units = _FIELDS.get(words, (words, None, ""))
            units = "cm/s" if "cm/s" in label else units
            if (scale := re.search(r"\* ?(10+)\b", label)) and units:
                units = f"{1 / int(scale[1]):g} {units}"
            where = "" if height is None else f" {height:g}m"
            column.title, column.name = label + where, name + where
            column.describe(None if label.endswith("False") else kind, height, units)
        return table


def _fields(file: InputFile) -> list[tuple[str, float | None]]:
    """Each field's label and height. The header's own lists skip numbers, so strides count."""
    count, lowest, interval = (number(file.stated(key)) for key in _LEVELS)
    lines = re.findall(r"(?m)^Data field ([\d\t,; ]+): ?(.*)", file.header)
    listed = [([*map(int, re.findall(r"\d+", places))], label) for places, label in lines]
    gated = [(places[0], label) for places, label in listed if "LL to HL" in label and places]
    fields: dict[int, tuple[str, float | None]] = {
        place: (label, None)
        for places, label in listed
        if "LL to HL" not in label
        for place in places
    }
    if count and lowest and interval and count * len(gated) <= _MOST_FIELDS:
        for level in range(int(count)):
            for first, label in gated:
                fields[first + level * len(gated)] = (
                    label.replace("(LL to HL)", ""),
                    lowest + level * interval,
                )
        highest = number(file.stated(r"Highest level ?\(.*?\)"))
        if (
            sorted(fields) == [*range(1, len(fields) + 1)]
            and highest == lowest + (count - 1) * interval
        ):
            return [fields[place] for place in sorted(fields)]
    raise file.error("its header's levels and fields do not fit together. Copy the file again.")
