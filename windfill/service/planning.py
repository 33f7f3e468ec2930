"""Which sites need work, judged from the sizes and times of files. No data is opened."""

import hashlib
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from windfill.archive.inputs import Inputs, find_inputs, resolve_output, signature
from windfill.errors import listed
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

    def output_of(self, name: str) -> Path:
        return self.output / name if self.inputs.is_tree else self.output


def report_name(site: str) -> str:
    """A file name that no site's name can steer, and no two sites share."""
    safe = re.sub(r"[^\w-]", "_", site, flags=re.ASCII)[:100]
    plain = safe == site and site != "index"
    return (
        f"{safe}.html" if plain else f"{safe}-{hashlib.sha256(site.encode()).hexdigest()[:8]}.html"
    )


def signatures(paths: dict[str, Path]) -> Files:
    return {
        name: list(found) if (found := signature(path)) else None for name, path in paths.items()
    }


def plan_site(
    site: SiteConfig, last: dict[str, Any] | None, reports: Path | None, refresh: bool
) -> Work:
    """`last` is what the site's last fill saw and wrote."""
    inputs = find_inputs(site.input)
    output, report = (
        resolve_output(inputs, site.output),
        reports and reports / report_name(site.name),
    )
    beside = [
        find_inputs(path)
        for path in (*site.options.reference, *filter(None, [site.options.exclude]))
    ]
    seen: dict[str, Any] = {
        "options": repr((site.options, site.extend, str(output))),
        "inputs": signatures({name: inputs.root / name for name in inputs.names}),
        "beside": signatures(
            {str(one.root / name): one.root / name for one in beside for name in one.names}
        ),
    }
    if last is None:
        return Work(
            site,
            inputs,
            output,
            report,
            "no earlier pass is on record",
            refresh,
            frozenset(inputs.names),
            frozenset(),
            seen,
        )
    changed = [name for name, now in seen["inputs"].items() if last["inputs"].get(name) != now]
    removed = [name for name in last["inputs"] if name not in seen["inputs"]]
    written = signatures(
        {name: output / name if inputs.is_tree else output for name in last["outputs"]}
    )
    spoilt = [
        name for name, now in written.items() if now is None or now[:2] != last["outputs"][name][:2]
    ]
    reasons = {
        "--refresh was given": refresh,
        "its options changed": seen["options"] != last["options"],
        f"new or changed input: {listed(changed, 3)}": changed,
        f"input removed: {listed(removed, 3)}": removed,
        f"output deleted or changed: {listed(spoilt, 3)}": spoilt,
        "a reference or the exclusion log changed": seen["beside"] != last["beside"],
        "its report is missing": report and not report.exists(),
    }
    reason = "; ".join(words for words, holds in reasons.items() if holds)
    return Work(
        site,
        inputs,
        output,
        report,
        reason,
        refresh,
        frozenset(changed),
        frozenset([*spoilt, *removed]),
        seen,
    )
