"""Which sites need work, judged from the sizes and times of files, and what a pass may destroy."""

import json
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from windfill.io.stores.inputs import Inputs, find_inputs, side_inputs, side_paths, signature
from windfill.io.stores.outputs import is_tree_output, resolve_output
from windfill.io.writers.marks import Content, mark_of
from windfill.io.writers.permit import PassRecord, Permit
from windfill.io.writers.staging import stage_folder, staged
from windfill.model.errors import WindfillError, cannot_read, listed
from windfill.service.cache import digest, hashed
from windfill.service.config import Config, SiteConfig

Files = dict[str, list[int] | None]


@dataclass(frozen=True)
class Consent:
    #: To take out published measurements that the input no longer holds.
    withdraw: bool = False
    #: To replace files that windfill did not write, but for the `spared` ones.
    overwrite: bool = False
    spared: tuple[Inputs, ...] = ()


NO_CONSENT = Consent()


def consent_to(config: Config, withdraw: bool, overwrite: bool) -> Consent:
    """With `overwrite`, one site's output must still not replace what another site reads."""
    return Consent(withdraw, overwrite, tuple(_read_by_pass(config)) if overwrite else ())


def _read_by_pass(config: Config) -> Iterator[Inputs]:
    """A file that cannot be found or read is left to fail its own site."""
    yield find_inputs(config.path.absolute())
    for site in config.sites:
        with suppress(WindfillError):
            yield find_inputs(site.input)
    for path in {path for site in config.sites for path in side_paths(site.options)}:
        with suppress(WindfillError):
            # One site's output may well be another's reference, and is still brought up to date.
            inputs = find_inputs(path)
            names = [name for name in inputs.names if not _is_output(inputs, name)]
            yield replace(inputs, names=tuple(names))


def _is_output(inputs: Inputs, name: str) -> bool:
    with suppress(WindfillError):
        return mark_of(inputs.root / name) is not None
    return False


@dataclass(frozen=True)
class Work:
    """One site's task. `reason` is "" if there is nothing to do."""

    site: SiteConfig
    inputs: Inputs
    output: Path
    report: Path | None
    #: The state folder, which a worker on a cluster need not see.
    state: Path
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
    consent: Consent
    #: The outputs that earlier passes published: all, and those of the last fill.
    published: frozenset[str] = frozenset()
    last_outputs: frozenset[str] = frozenset()
    #: The input files that the last fill had, and that are gone.
    removed: frozenset[str] = frozenset()
    new_options: bool = True
    #: Whether the option `clean` is written otherwise than at the last fill.
    new_clean: bool = False

    @property
    def has_edited_log(self) -> bool:
        """Whether the state shows that the log may have changed. A lost one shows nothing."""
        return self.new_log and bool(self.last_outputs)

    @property
    def has_chosen_clean(self) -> bool:
        """Whether the user has set the option `clean`, or has taken a setting out."""
        return self.new_clean or _written_clean(self.seen) is not None

    def output_of(self, name: str) -> Path:
        return self.output / name if self.is_tree else self.output

    @property
    def is_tree(self) -> bool:
        return is_tree_output(self.inputs, self.output)

    @property
    def digest(self) -> str:
        """Changes whenever the site's measurements, or the verdicts on them, may have."""
        return digest(self.seen)

    def permit(self, beside: Sequence[Inputs]) -> Permit:
        """`beside` holds the site's side inputs."""
        untouched = self.last_outputs - self.spoilt
        same_input: frozenset[str] = frozenset()
        if self.is_tree:
            same_input = self.last_outputs.intersection(self.inputs.names) - self.changed
        reproducible = same_input if self.changed or self.removed else self.last_outputs
        settled = () if self.new_options else untouched & same_input
        record = PassRecord(
            untouched=frozenset(map(self.output_of, untouched)),
            reproducible=frozenset(map(self.output_of, reproducible)),
            settled=frozenset(map(self.output_of, settled)),
            withdraw=self.consent.withdraw,
        )
        spared = [*beside, *self.consent.spared]
        return Permit(Content.DATA, [self.inputs], spared, self.consent.overwrite, record)

    def check_outputs(self) -> None:
        """Raise if a file is in the way, as the site's fill would before its work."""
        permit = self.permit(side_inputs(self.site.options))
        permit.check_fill(self.inputs, self.output, self.report)

    def leftovers(self) -> list[tuple[Path, Permit, bool]]:
        """The outputs whose writing was cut short, each as `staged` takes it."""
        outputs = [(self.output, Permit(Content.DATA), self.is_tree)]
        if self.report:
            outputs.append((self.report, Permit(Content.REPORT), False))
        return [
            (path, permit, is_folder)
            for path, permit, is_folder in outputs
            if stage_folder(path, is_folder).exists()
        ]

    def clear_leftovers(self) -> None:
        """What cannot be cleared now gives the next pass a reason to come back."""
        for output in self.leftovers():
            with suppress(WindfillError), staged(*output):
                pass


def report_name(site: str) -> str:
    """A file name that no site's name can steer, and no two sites share."""
    safe = re.sub(r"[^\w-]", "_", site, flags=re.ASCII)[:100]
    plain = safe == site and site != "index"
    return f"{safe}.html" if plain else f"{safe}-{hashed(site)[:8]}.html"


def spoilt_outputs(output: Path, is_tree: bool, recorded: dict[str, list[int]]) -> list[str]:
    """The names of those that are not as recorded."""
    now = signatures({name: output / name if is_tree else output for name in recorded})
    # Size and time of modification alone, since a backup's hard link changes the third figure.
    return [name for name, one in now.items() if not one or one[:2] != recorded[name][:2]]


def signatures(paths: dict[str, Path]) -> Files:
    return {name: list(signature(path) or ()) or None for name, path in paths.items()}


def plan_site(
    site: SiteConfig,
    last: dict[str, Any] | None,
    reports: Path | None,
    state: Path,
    refresh: bool,
    consent: Consent,
) -> Work:
    """`last` is what the site's last fill saw and wrote."""
    try:
        work = _as_new(site, reports, state, refresh, consent)
        return _compared(work, last) if last else work
    except OSError as error:
        raise cannot_read(error.filename, error) from error


def _as_new(
    site: SiteConfig, reports: Path | None, state: Path, refresh: bool, consent: Consent
) -> Work:
    inputs = find_inputs(site.input, confined=True)
    beside = side_inputs(site.options)
    seen = {
        "options": site.written,
        "inputs": signatures({name: inputs.root / name for name in inputs.names}),
        "beside": signatures(
            {str(one.root / n): one.root / n for one in beside for n in one.names}
        ),
    }
    return Work(
        site,
        inputs,
        output=resolve_output(inputs, site.output),
        report=reports and reports / report_name(site.name),
        state=state,
        reason="no earlier fill is on record",
        refresh=refresh,
        changed=frozenset(inputs.names),
        spoilt=frozenset(),
        seen=seen,
        new_log=bool(site.options.exclude),
        consent=consent,
    )


def _written_clean(seen: dict[str, Any]) -> bool | None:
    return json.loads(seen["options"]).get("clean")


def _compared(work: Work, last: dict[str, Any]) -> Work:
    seen = work.seen
    changed = [name for name, now in seen["inputs"].items() if last["inputs"].get(name) != now]
    removed = [name for name in last["inputs"] if name not in seen["inputs"]]
    spoilt = spoilt_outputs(work.output, work.is_tree, last["outputs"])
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
    log = work.site.options.exclude
    new_options = seen["options"] != last["options"]
    new_log = new_options or seen["beside"].get(log) != last["beside"].get(log)
    return replace(
        work,
        reason=reason,
        changed=frozenset(changed),
        removed=frozenset(removed),
        spoilt=frozenset(spoilt),
        new_log=new_log,
        new_options=new_options,
        new_clean=_written_clean(seen) != _written_clean(last),
        published=frozenset([*last["outputs"], *last.get("earlier_outputs", ())]),
        last_outputs=frozenset(last["outputs"]),
    )
