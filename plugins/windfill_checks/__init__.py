"""The built-in checks: a module for each kind of fault. `docs/checks.md` is their manual."""

from windfill.plugin import Check, hookimpl
from windfill_checks.air import Air
from windfill_checks.bridged import Bridged
from windfill_checks.copied import Copied
from windfill_checks.dragging import Dragging
from windfill_checks.flipped import Flipped
from windfill_checks.frozen import Frozen
from windfill_checks.gate import Gate
from windfill_checks.iced import Iced
from windfill_checks.spike import Spike
from windfill_checks.statistics import Statistics
from windfill_checks.stopped import Stopped
from windfill_checks.stuck import Stuck
from windfill_checks.thermometer import Thermometer
from windfill_checks.turned import Turned
from windfill_checks.units import Units
from windfill_checks.zeros import Zeros


@hookimpl
def windfill_checks() -> list[type[Check]]:
    return [
        Zeros,
        Bridged,
        Copied,
        Units,
        Thermometer,
        Air,
        Stopped,
        Spike,
        Frozen,
        Flipped,
        Turned,
        Iced,
        Gate,
        Dragging,
        Statistics,
        Stuck,
    ]
