"""Which track of u belongs with which track of v."""

import re
from collections import defaultdict

from windfill.io.assemble.tracks import Track
from windfill.text.words import words

_COMPONENT_WORDS = r"\b([uvxy](wnd|wind|comp|grd)?|east\w*|north\w*|zonal|meridional)\b"


def pair_components(tracks: list[Track]) -> tuple[list[tuple[Track, Track]], list[Track]]:
    """The u and v that belong together, and those that have no partner."""
    groups: dict[object, dict[str, list[Track]]] = defaultdict(lambda: {"u": [], "v": []})
    for track in tracks:
        if track.kind in ("u", "v"):
            groups[track.mast, track.height][track.kind].append(track)
    pairs: list[tuple[Track, Track]] = []
    alone: list[Track] = []
    for group in groups.values():
        east, north = (
            sorted(own, key=lambda one: re.sub(_COMPONENT_WORDS, "", words(one.name)))
            for own in group.values()
        )
        if len(east) == len(north):
            pairs += zip(east, north, strict=True)
        else:
            alone += east + north
    return pairs, alone
