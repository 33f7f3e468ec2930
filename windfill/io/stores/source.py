"""One file's variables, as they are stored: the same view of netCDF, a Dataset or a logger file."""

import datetime as dt
import posixpath
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from windfill.model.notes import Note
from windfill.model.options import Override


@dataclass(frozen=True)
class Variable:
    """A variable's description. `read` gives its values, neither masked nor unpacked.

    In a file with groups, `name` and each of `dimensions` is a path such as `north/speed`.
    """

    name: str
    dimensions: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    attributes: Mapping[str, Any]
    read: Callable[[], NDArray[Any]]
    #: The scale and offset of values that come unpacked, and will be packed again when saved.
    repacking: tuple[float, float] | None = None
    name_is_path: bool = True
    #: Reads only a part, given a slice or rising indices for each dimension. A table has no need.
    read_part: Callable[[tuple[Any, ...]], NDArray[Any]] | None = None

    @property
    def group(self) -> str:
        return self.name.rpartition("/")[0] if self.name_is_path else ""

    @property
    def short_name(self) -> str:
        return self.name.rpartition("/")[2] if self.name_is_path else self.name

    def text(self, attribute: str) -> str:
        """An attribute as text, or "" if there is none."""
        return str(self.attributes.get(attribute, "")).strip()


@dataclass(frozen=True)
class Source:
    """`label` names the file in messages."""

    label: str
    attributes: Mapping[str, Any]
    variables: Mapping[str, Variable]
    #: What the user should know about how the file was read.
    notes: Sequence[Note] = ()
    #: The name of the reader that made it, the zone that it found, and what else it took.
    reader: str = ""
    zone: dt.tzinfo | None = None
    taken: Sequence[str] = ()
    #: What a data model says of its variables, by name.
    described: Mapping[str, Override] = field(default_factory=dict)

    def beside(self, variable: Variable, name: str) -> Variable | None:
        """The variable that `name` means in an attribute of another: CF's search by proximity."""
        group = variable.group
        if name.startswith("."):
            return self.variables.get(posixpath.normpath(posixpath.join(group, name)))
        while group and f"{group}/{name}" not in self.variables:
            group = group.rpartition("/")[0]
        return self.variables.get(f"{group}/{name}" if group else name.lstrip("/"))


def stored_text(entry: Any) -> str:
    """One entry of a text variable, stored as a string or as characters."""
    letters = np.atleast_1d(entry).tolist()
    return "".join(x.decode(errors="replace") if isinstance(x, bytes) else str(x) for x in letters)
