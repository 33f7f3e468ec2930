"""The report of a filled site, made from its files alone."""

from collections.abc import Sequence
from pathlib import Path

from windfill.archive.inputs import Inputs
from windfill.archive.writers.staging import whole_file
from windfill.options import Options
from windfill.pipeline.reading import read_site
from windfill.pipeline.results import published_fills
from windfill.report.page import report_page


def report_files(inputs: Inputs, page: Path, notes: Sequence[str] = ()) -> None:
    site = read_site(inputs, Options(), loggers=False)
    towers = published_fills(site)
    filled = [one for one in site.files if any(series.published for series in one.series)]
    texts = list(dict.fromkeys([*notes, *(note.text for note in site.notes)]))
    html = report_page(Path(site.label).name, towers, filled[-1].attributes, texts)
    with whole_file(page) as path:
        path.write_text(html, encoding="utf-8")
