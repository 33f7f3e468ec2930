"""Before the fills of a pass: have each site read once for all the others, and match them up."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from windfill.filling.references.candidates import Candidate, Candidates, Sketch
from windfill.model.errors import WindfillError, cannot_read
from windfill.pipeline.parallel import Executor, LostWorker
from windfill.service.agenda import failed
from windfill.service.cache import cache_file, write_cache
from windfill.service.logs import tell
from windfill.service.offers import Delivery, StoredOffer, read_sketches, read_tower
from windfill.service.planning import Work
from windfill.service.worker import offer_site


@dataclass(frozen=True)
class Neighbourhood:
    """One site's candidates, by its mast.

    A worker on a cluster cannot see the state, so this is pickled as a `Delivery`.
    """

    candidates: Mapping[str, list[Candidate]]
    _offers: Mapping[str, StoredOffer]

    def __reduce__(self) -> tuple[Any, ...]:
        masts = {one[:2] for own in self.candidates.values() for one in own}
        try:
            towers = {key: read_tower(self._offers[key[0]], key[1]) for key in masts}
        except OSError as error:
            raise cannot_read(error.filename, error) from error
        return Delivery, (self.candidates, towers)

    @property
    def sites(self) -> set[str]:
        return {one.site for own in self.candidates.values() for one in own}


@dataclass(frozen=True)
class Network:
    #: By site, each mast that has an offer.
    sketches: dict[str, list[Sketch]]
    #: By site, the result of one that could not be read.
    failures: dict[str, dict[str, Any]]
    _candidates: Candidates
    _offers: Mapping[str, StoredOffer]

    def around(self, site: str) -> Neighbourhood:
        masts = (one.mast for one in self.sketches[site])
        candidates = {mast: self._candidates.of(site, mast) for mast in masts}
        return Neighbourhood(candidates, self._offers)


def gather_offers(
    plans: Mapping[str, Callable[[], Work]],
    digests: Mapping[str, str],
    state: Path,
    executor: Executor,
) -> Network:
    """Only sites whose `digests` are new are read."""
    offers: dict[str, StoredOffer] = {name: cache_file(state, name, "offer") for name in digests}
    found = {name: read_sketches(offers[name], name, digests[name]) for name in digests}
    stale, failures = [name for name, own in found.items() if own is None], {}

    def done(name: str, result: dict[str, Any] | LostWorker) -> None:
        if isinstance(result, LostWorker):
            failures[name] = failed(result)
        elif "error" in result:
            failures[name] = result
        else:
            try:
                write_cache(cache_file(state, name, "offer"), result["offer"])
            except WindfillError as error:
                tell("note", logging.WARNING, site=name, note=str(error), code="cache")
                offers[name] = result["offer"]
            found[name] = read_sketches(offers[name], name, result["made_from"])

    share = executor.for_each_of(len(stale))
    tasks = {name: partial(offer_site, plans[name], share) for name in stale}
    executor.distribute(tasks, done)
    sketches = {name: own for name, own in found.items() if own is not None}
    every = [one for own in sketches.values() for one in own]
    return Network(sketches, failures, Candidates(every), offers)
