"""For a notebook: `dataset.windfill.plot()` and `dataset.windfill.report()`."""

import html
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from windfill.api.arguments import PathLike, public
from windfill.api.containers import InMemory, dataset_of
from windfill.io.writers.marks import Content
from windfill.io.writers.permit import Permit
from windfill.io.writers.staging import write_text
from windfill.model.options import Options, Text
from windfill.model.schema import TRUTH, checked
from windfill.pipeline.reading import read_as_filled
from windfill.pipeline.summaries import site_report

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


class Page(str):
    """HTML as text, which a notebook shows as the page."""

    def __repr__(self) -> str:
        return f"<windfill report of {len(self) / 1e6:.1f} MB>"

    def _repr_html_(self) -> str:
        # In a frame of its own, so that its styles and scripts stay out of the notebook's.
        frame = 'title="windfill report" sandbox="allow-scripts allow-downloads allow-modals"'
        size = 'style="width: 100%; height: 800px; border: 0"'
        page = html.escape(self).encode("ascii", "xmlcharrefreplace").decode()
        return f'<iframe {frame} {size} srcdoc="{page}"></iframe>'


@public
def plot(dataset: InMemory, var: str | Sequence[str] | None = None) -> "Figure":
    """Plot measurements and suspects, and any fills with their 90% intervals.

    Parameters
    ----------
    dataset : xarray.Dataset or xarray.DataArray
        A site, filled or not. Select a period first to plot only that.
    var : str or list of str, optional
        The channels, with ``*`` and ``?`` as wildcards. By default, the highest of the nearly
        complete speeds.

    Returns
    -------
    plotly.graph_objects.Figure
        With a panel for each channel. A notebook shows it, and ``write_html`` saves it.

    Examples
    --------
    >>> import windfill
    >>> figure = windfill.synthetic_tower(days=20).windfill.fill().windfill.plot()
    >>> [trace.name for trace in figure.data if trace.showlegend]
    ['Measured', 'From other sensors', 'Generated']
    """
    # Imported here, since plotly is slow to load and only plots need it.
    from windfill.report.figure import series_figure

    options = Options.parse({"var": var})
    towers = read_as_filled(dataset_of("dataset", dataset), options)
    return series_figure(towers, selected_only=bool(options.var))


@public
def report(filled: InMemory, path: PathLike | None = None, *, overwrite: bool = False) -> str:
    """Make the report of a filled site, as ``windfill report`` does.

    Parameters
    ----------
    filled : xarray.Dataset or xarray.DataArray
        What `fill` or `extend` gave, or a file that they wrote.
    path : path, optional
        Where to save it too, as ``.html``.
    overwrite : bool
        Whether a file at `path` may be replaced though it is no report of windfill's.

    Returns
    -------
    str
        The page's HTML. A notebook shows it as the page.

    Examples
    --------
    >>> import windfill
    >>> page = windfill.synthetic_tower(days=20).windfill.fill().windfill.report()
    >>> page[:15]
    '<!DOCTYPE html>'
    """
    target = None if path is None else Path(checked("path", path, Text))
    may_overwrite = checked("overwrite", overwrite, Annotated[bool, TRUTH])
    permit = Permit(Content.REPORT, overwrite=may_overwrite)
    if target:
        permit.check([target])
    page = Page(site_report(read_as_filled(dataset_of("filled", filled), Options())))
    if target:
        write_text(page, target, permit)
    return page
