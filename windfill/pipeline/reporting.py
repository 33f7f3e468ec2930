"""The report of a filled site, made from its files or from a Dataset."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import xarray as xr

from windfill.io.assemble.cleaning import all_reasons
from windfill.io.stores.inputs import Inputs
from windfill.model.options import Options
from windfill.pipeline.parallel import single_threaded_blas
from windfill.pipeline.reading import ReadAhead, read_as_filled
from windfill.pipeline.results import published_fills
from windfill.qc.episodes import EpisodeRecord
from windfill.report.masts import Station, stated_name
from windfill.report.page import report_page


def site_report(
    source: Inputs | xr.Dataset,
    notes: Sequence[str] = (),
    episodes: Sequence[EpisodeRecord] | None = None,
    ahead: ReadAhead | None = None,
    stated: Mapping[str, object] | None = None,
) -> str:
    """The fill's own `episodes` spare the checks, and hold the readings that it replaced.

    What it has `stated` wins over the last file's attributes, which may be of an earlier fill.
    """
    site = read_as_filled(source, Options(check={} if episodes is None else {"all": 0}), ahead)
    towers = published_fills(site)
    filled = [one for one in site.files if any(series.published for series in one.series)]
    attributes = {**filled[-1].attributes, **(stated or {})}
    texts = list(dict.fromkeys([*notes, *(note.text for note in site.notes)]))
    name, file = (
        stated_name(attributes),
        Path(site.label).name if isinstance(source, Inputs) else "",
    )
    station = Station(
        name or Path(file).stem or "Wind tower",
        file,
        {mast: site.position_of(mast) for mast in site.towers},
        {mast: all_reasons(site, mast) for mast in site.towers},
        site.reason_names,
        site.is_utc,
    )
    episodes = site.episodes if episodes is None else episodes
    with single_threaded_blas:
        return report_page(station, towers, attributes, texts, episodes)
