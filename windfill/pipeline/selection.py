"""The channels that a job is for."""

import fnmatch

from windfill.io.assemble.components import polar_names
from windfill.io.assemble.site import Site
from windfill.model.errors import WindfillError, option, suggest
from windfill.model.options import Options


def selected_channels(site: Site, options: Options) -> dict[str, list[str]]:
    """By mast, the channels that `var` names. One wind component brings its partner."""
    aliases = {track.key: {track.name, track.first.variable} for track in site.tracks}
    known = set().union(*aliases.values())
    wanted: set[str] = set()
    for pattern in options.var or ("*",):
        found = {pattern} & known or set(fnmatch.filter(known, pattern))
        if not found:
            why = site.passed_over.get(pattern, "")
            why = why and f" It was passed over: {why}."
            cause = f"{pattern!r} is not a channel, so {option('var')} cannot name it.{why}"
            raise WindfillError(f"{site.label}: {cause} {suggest(pattern, known)}")
        wanted |= found
    for u, v in site.pairs:
        for name in polar_names(u.name, v.name):
            aliases[u.mast, name] = aliases[u.key] | aliases[v.key]
    return {
        mast: [name for name in tower.channel.values if aliases[mast, name] & wanted]
        for mast, tower in site.towers.items()
    }
