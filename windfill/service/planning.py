"""Which sites need work, judged from the sizes and times of files. No data is opened."""

import hashlib
import re
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from windfill.archive.inputs import (
    Inputs,
    find_inputs,
    is_tree_output,
    resolve_output,
    side_inputs,
    signature,
)
from windfill.archive.writers.staging import Stage, staged
from windfill.errors import WindfillError, cannot_read, listed
from windfill.service.config import SiteConfig

Files = dict[str, list[int] | None]


@dataclass(frozen=True)
class Work:
    """One site's task. `reason` is "" if there is nothing to do."""

    site: SiteConfig
    inputs: Inputs
    output: Path
    report: Path | None
    reason: str
    #: Whether the fills that are already published are dropped.
    refresh: bool
    #: The input files that are new or changed, and the outputs that are deleted or changed.
    changed: frozenset[str]
    spoilt: frozenset[str]
    #: The options and the input files, as they are now.
    seen: dict[str, Any]
    #: Whether the exclusion log may differ from that of the last fill.
    new_log: bool

    def output_of(self, name: str) -> Path:
        return self.output / name if self.is_tree else self.output

    @property
    def is_tree(self) -> bool:
        return is_tree_output(self.inputs, self.output)

    def leftovers(self) -> list[tuple[Path, bool]]:
        """The outputs whose writing was cut short, and whether each is a folder."""
        outputs = [(self.output, self.is_tree), (self.report, False)]
        return [(one, tree) for one, tree in outputs if one and Stage(one, tree).folder.exists()]

    def clear_leftovers(self) -> None:
        """What cannot be cleared now gives the next pass a reason to come back."""
        for output in self.leftovers():
            with suppress(WindfillError), staged(*output):
                pass


def report_name(site: str) -> str:
    """A file name that no site's name can steer, and no two sites share."""
    safe = re.sub(r"[^\w-]", "_", site, flags=re.ASCII)[:100]
    plain = safe == site and site != "index"
    digest = hashlib.sha256(site.encode()).hexdigest()[:8]
    return f"{safe}.html" if plain else f"{safe}-{digest}.html"


def signatures(paths: dict[str, Path]) -> Files:
    return {name: list(signature(path) or ()) or None for name, path in paths.items()}


def plan_site(
    site: SiteConfig, last: dict[str, Any] | None, reports: Path | None, refresh: bool
) -> Work:
    """`last` is what the site's last fill saw and wrote."""
    try:
        work = _as_new(site, reports, refresh)
        return _compared(work, last) if last else work
    except OSError as error:
        raise cannot_read(error.filename, error) from error


def _as_new(site: SiteConfig, reports: Path | None, refresh: bool) -> Work:
    inputs = find_inputs(site.input)
    beside = side_inputs(site.options)
    seen = {
        "options": site.written,
        "inputs": signatures({name: inputs.root / name for name in inputs.names}),
        "beside": signatures(
            {str(one.root / n): one.root / n for one in beside for n in one.names}
        ),
    }
    output = resolve_output(inputs, site.output)
    report = reports and reports / report_name(site.name)
    reason, changed = "no earlier fill is on record", frozenset(inputs.names)
    logged = bool(site.options.exclude)
    return Work(site, inputs, output, report, reason, refresh, changed, frozenset(), seen, logged)


def _compared(work: Work, last: dict[str, Any]) -> Work:
    seen = work.seen
    changed = [name for name, now in seen["inputs"].items() if last["inputs"].get(name) != now]
    removed = [name for name in last["inputs"] if name not in seen["inputs"]]
    written = signatures({name: work.output_of(name) for name in last["outputs"]})
    # Size and time of modification alone, since a backup's hard link changes the third figure.
    spoilt = [
        name for name, now in written.items() if not now or now[:2] != last["outputs"][name][:2]
    ]
    reasons = {
        "--refresh was given": work.refresh,
        "its options changed": seen["options"] != last["options"],
        f"new or changed input: {listed(changed, 3)}": changed,
        f"input removed: {listed(removed, 3)}": removed,
        f"output deleted or changed: {listed(spoilt, 3)}": spoilt,
        "a reference, the data model or the exclusion log changed": seen["beside"]
        != last["beside"],
        "its report is missing": work.report and not work.report.exists(),
        "an earlier pass was cut short": work.leftovers(),
    }
    reason = "; ".join(words for words, holds in reasons.items() if holds)
    lost = frozenset(spoilt + removed)
    log = work.site.options.exclude
    new_log = seen["options"] != last["options"] or seen["beside"].get(log) != last["beside"].get(
        log
    )
    return replace(work, reason=reason, changed=frozenset(changed), spoilt=lost, new_log=new_log)
