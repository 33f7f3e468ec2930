"""What the keeper lets one pass destroy. It is never remembered for the next."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

from windfill.archive.inputs import Inputs, find_inputs, side_paths
from windfill.archive.writers.marks import mark_of
from windfill.errors import WindfillError
from windfill.service.config import Config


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
