"""Sites that a pattern once found, and finds no more. They fail until they are forgotten."""

from collections.abc import Collection

from windfill.errors import WindfillError, option, suggest
from windfill.service.config import Config
from windfill.service.state import State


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
