"""The HTML pages: one site's report, and the index of sites."""

from typing import TYPE_CHECKING, Any

from windfill.report.index import index_page

if TYPE_CHECKING:
    from windfill.report.page import report_page

__all__ = ["index_page", "report_page"]


def __getattr__(name: str) -> Any:
    # Imported on first use: a pass with nothing new writes the index, and needs no statistics.
    if name != "report_page":
        raise AttributeError(f"module 'windfill.report' has no attribute {name!r}")
    from windfill.report.page import report_page

    return report_page
