"""Text files that lie in one folder, and yet may not belong in one record."""

from collections.abc import Iterator, Sequence

import numpy as np

from windfill.archive.cf.contents import Contents
from windfill.errors import WindfillError, listed
from windfill.notes import Note


def mixture_notes(files: Sequence[Contents]) -> Iterator[Note]:
    """Two tables of one logger are refused. Two names may be one mast's, so they get a note."""
    tables: dict[tuple[str, str], tuple[str, object]] = {}
    stations: dict[str, dict[str, str]] = {}
    for file in (one for one in files if one.reader):
        for series in file.series:
            if station := file.attributes.get("station"):
                stations.setdefault(series.place.mast, {}).setdefault(str(station), file.label)
            if (table := file.attributes.get("logger_table")) and len(series.axis.stamps) > 2:
                own = str(table), np.median(np.diff(np.sort(series.axis.stamps)))
                first = tables.setdefault((series.place.mast, series.variable), own)
                if first[0] != own[0] and first[1] != own[1]:
                    raise WindfillError(
                        f"{file.label}: its table {own[0]} has {series.variable} at another step "
                        f"than the table {first[0]}. Give one table's files, as with a glob."
                    )
    for labels in (one for one in stations.values() if len(one) > 1):
        named = listed([f"{station} in {label}" for station, label in labels.items()], 3)
        text = f"The files name different stations: {named}. They were joined as one mast. If "
        yield Note("reading", f"{text}they are not, give each its own folder.")
