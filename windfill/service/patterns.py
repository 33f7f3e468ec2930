"""Find sites by a path that holds {site}."""

import glob
import os
import re
from pathlib import Path

from windfill.archive.inputs import SUFFIXES

NAME = "{site}"
_WILDCARDS = {"**/": "(?:.*/)?", "**": ".*", "*": "[^/]*", "?": "[^/]"}
_TOKENS = re.compile(r"\{site\}|\*\*/?|[*?]|\[!?[^\]/]+\]|.", re.DOTALL)


class Pattern:
    """A glob, relative to `folder`. {site} takes the shortest name that fits."""

    def __init__(self, folder: Path, written: str) -> None:
        self._folder, self._glob = folder, Path(written).expanduser().as_posix()
        self._shape = re.compile(_expression(self._glob), re.DOTALL)

    def sites(self) -> list[str]:
        paths = glob.glob(self._glob.replace(NAME, "*"), root_dir=self._folder, recursive=True)  # noqa: PTH207
        matches = (self._shape.fullmatch(Path(path).as_posix()) for path in paths)
        return sorted({one["site"] for one in matches if one and self._may_be_site(one[0])})

    def would_take(self, place: Path) -> bool:
        """Whether something written there would be an input of the next pass."""
        relative = os.path.normpath if Path(self._glob).is_absolute() else self._within_folder
        return any(
            self._shape.fullmatch(Path(relative(one)).as_posix()) and not one.name.startswith(".")
            for one in (place, *place.parents)
            if not self._folder.is_relative_to(one)
        )

    def _within_folder(self, path: Path) -> str:
        return os.path.relpath(path, self._folder)

    def _may_be_site(self, match: str) -> bool:
        """A README beside the sites' folders is no site."""
        path = self._folder / match
        return not self._glob.endswith(NAME) or path.is_dir() or path.suffix.lower() in SUFFIXES


def _expression(pattern: str) -> str:
    parts: list[str] = []
    named = r"(?P<site>[^/]+?)"
    for token in _TOKENS.findall(pattern):
        if token == NAME:
            parts.append("(?P=site)" if named in parts else named)
        elif len(token) > 2 and token[0] == "[":
            choices = "-".join(map(re.escape, token[1:-1].removeprefix("!").split("-")))
            parts.append(f"[{'^' * (token[1] == '!')}{choices}]")
        else:
            parts.append(_WILDCARDS.get(token) or re.escape(token))
    return "".join(parts)
