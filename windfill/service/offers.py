"""A site's offer to its neighbours, as the bytes that the state keeps and the workers are sent."""

import io
import json
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from windfill.filling.references.alignment import Reference
from windfill.filling.references.candidates import Candidate, Sketch
from windfill.filling.references.offers import Offer, as_reference
from windfill.model.measurements import Channel, Kind, make_measurements
from windfill.model.tower import Tower

#: An offer's file in the cache, or its bytes where the cache had no room.
StoredOffer = Path | bytes


class Delivery(NamedTuple):
    """A site's candidates by its mast, and their towers by site and mast."""

    candidates: Mapping[str, Sequence[Candidate]]
    towers: Mapping[tuple[str, str], bytes]

    def references(self, site: str, mast: str) -> list[Reference]:
        return [
            as_reference(one, _tower(one.mast, self.towers[one.site, one.mast]), site)
            for one in self.candidates.get(mast, ())
        ]


def packed_offer(offers: Iterable[Offer], made_from: str) -> bytes:
    """`made_from` is the digest of the site's files and options."""
    masts: list[dict[str, Any]] = []
    arrays: dict[str, Any] = {}
    for number, (sketch, tower) in enumerate(offers):
        masts.append({"mast": sketch.mast, "position": sketch.position, "day": sketch.first_day})
        own = {name: tower[name].values for name in ("value", "due", "kind", "height")}
        own["time"] = tower.time.values[:2]
        arrays |= {f"daily{number}": sketch.daily, f"tower{number}": np.frombuffer(_npz(own), "u1")}
    return _npz({"about": json.dumps({"made_from": made_from, "masts": masts}), **arrays})


def read_sketches(offer: StoredOffer, site: str, made_from: str) -> list[Sketch] | None:
    """None if the offer is absent, damaged or out of date."""
    try:
        with _loaded(offer) as stored:
            about = json.loads(stored["about"].item())
            if about["made_from"] != made_from or stored.zip.testzip():
                return None
            return [
                Sketch(
                    site,
                    one["mast"],
                    one["position"] and tuple(one["position"]),
                    one["day"],
                    stored[f"daily{n}"],
                )
                for n, one in enumerate(about["masts"])
            ]
    except Exception:
        # Damage can make zipfile and numpy raise almost anything.
        return None


def read_tower(offer: StoredOffer, mast: str) -> bytes:
    with _loaded(offer) as stored:
        masts = [one["mast"] for one in json.loads(stored["about"].item())["masts"]]
        return stored[f"tower{masts.index(mast)}"].tobytes()


def _loaded(offer: StoredOffer) -> Any:
    return np.load(offer if isinstance(offer, Path) else io.BytesIO(offer))


def _tower(mast: str, packed: bytes) -> Tower:
    with np.load(io.BytesIO(packed)) as stored:
        values, due, (first, second) = stored["value"].T, stored["due"].T, stored["time"]
        each = enumerate(zip(stored["kind"], stored["height"], values, due, strict=True))
    nowhere = np.zeros(values.shape[1], dtype=bool)
    channels = [
        Channel(str(n), Kind(kind), None if np.isnan(height) else height, "", own, when, nowhere)
        for n, (kind, height, own, when) in each
    ]
    return make_measurements(mast, first + np.arange(len(nowhere)) * (second - first), channels)


def _npz(arrays: dict[str, Any]) -> bytes:
    np.savez(file := io.BytesIO(), **arrays)
    return file.getvalue()
