"""What a pass has to do over all its sites, and the sites that a pattern no longer finds."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, Self

from windfill.model.errors import ForeignFileError, WindfillError, option, suggest
from windfill.service.cache import digest
from windfill.service.config import Config
from windfill.service.planning import Consent, Work, plan_site
from windfill.service.state import State

Result = dict[str, Any]
DUE = "due"


def vanished_sites(config: Config, state: State) -> dict[str, str]:
    """Each with its error. A site whose pattern has left the configuration was meant to go."""
    present = {site.name for site in config.sites}
    return {
        name: f"{record['pattern']} no longer finds it. Put its input back, or retire the site "
        f"with `windfill run {option('forget', name)}`."
        for name, record in sorted(state.sites.items())
        if name not in present and record.get("pattern") in config.patterns
    }


def check_vanished(config: Config, state: State, names: Collection[str]) -> None:
    known = vanished_sites(config, state)
    for name in (name for name in names if name not in known):
        raise WindfillError(
            f"{config.path}: {name!r} is no site that has vanished, so it cannot be forgotten. "
            + suggest(name, known)
        )


@dataclass(frozen=True)
class Agenda:
    """All is by site. A site whose files cannot be found has no digest."""

    plans: dict[str, Callable[[], Work]] = field(default_factory=dict)
    results: dict[str, Result] = field(default_factory=dict)
    digests: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, config: Config, state: State, refresh: bool, consent: Consent) -> Self:
        agenda = cls()
        for site in config.sites:
            record = state.sites.get(site.name, {})
            anew = refresh or bool(record.get("refresh"))
            last = record.get("files")
            plan = partial(plan_site, site, last, config.reports, config.state, anew, consent)
            result = agenda.results[site.name] = {"site": site.name, "pattern": site.pattern}
            agenda.plans[site.name] = plan
            try:
                work = plan()
            except WindfillError as error:
                result |= failed(error)
                continue
            agenda.digests[site.name] = work.digest
            result["status"] = DUE if work.reason else "unchanged"
            result["reason"] = work.reason or "nothing is new"
        for name, result in agenda.results.items():
            if result["status"] == "unchanged" and agenda._has_news(state.sites[name]["files"]):
                result |= {"status": DUE, "reason": "a neighbour may fill what was left"}
        for name, problem in vanished_sites(config, state).items():
            agenda.results[name] = {"site": name, "status": "failed", "error": problem}
        return agenda

    @property
    def due(self) -> dict[str, Callable[[], Work]]:
        return {n: self.plans[n] for n, one in self.results.items() if one["status"] == DUE}

    def watching(self, sites: Collection[str]) -> dict[str, Any]:
        """For a site's record: what shows whether its neighbours have changed, or others come."""
        names = sorted(sites)
        return {
            "watched": names,
            "network": digest(self._names, [self.digests.get(n) for n in names]),
        }

    @cached_property
    def _names(self) -> str:
        return digest(sorted(self.plans))

    def _has_news(self, files: dict[str, Any]) -> bool:
        """Published fills stay whatever the neighbours bring, so only gaps that were left count."""
        if not files.get("waits") or "watched" not in files:
            return False
        return bool(files.get("network") != self.watching(files["watched"])["network"])


def failed(error: WindfillError) -> Result:
    return {"status": "failed", "error": str(error), "refused": isinstance(error, ForeignFileError)}
