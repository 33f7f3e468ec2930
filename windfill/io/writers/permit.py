"""The rule that nothing is lost: which files a run may replace or delete.

No file is moved into place without a `Permit`. A command asks it before any work, so that it
stops early, and the stage asks it again just before the move.
"""

import filecmp
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

from windfill.io.assemble.align import WIND
from windfill.io.readers.files import read_file
from windfill.io.stores.inputs import Inputs, Signature, identity, signature
from windfill.io.stores.outputs import output_files
from windfill.io.writers.losses import find_loss
from windfill.io.writers.marks import Content, Mark, is_damaged, mark_of
from windfill.model.errors import ForeignFileError, UnreadableError, WindfillError, option
from windfill.model.notes import Note

# A name with no ending promises no format. Those of data are judged where its output is resolved.
_ENDINGS = {Content.REPORT: (".html", ".htm", ""), Content.LOG: (".csv", ".txt", ".log", "")}


@dataclass(frozen=True)
class PassRecord:
    """What a pass knows of a site's output from its state. All is empty if that was lost."""

    #: The outputs that are as the last pass left them.
    untouched: frozenset[Path] = frozenset()
    #: The outputs whose input is the same as at the last pass. If damaged, they can be made again.
    reproducible: frozenset[Path] = frozenset()
    #: The untouched ones that are copies of an unchanged input file, filled with today's options.
    #: Their successors hold the same readings, so a refresh of many files need not compare them.
    settled: frozenset[Path] = frozenset()
    #: Whether published measurements may go.
    withdraw: bool = False


@dataclass(frozen=True)
class Permit:
    """What a run may do with the files that lie where it writes `content`."""

    content: Content
    #: What the content is made from. A new file is no more open than these.
    sources: Sequence[Inputs] = ()
    #: The run's other inputs, such as references. Neither these nor `sources` are ever replaced.
    spared: Sequence[Inputs] = ()
    #: Whether a file that windfill did not write may be replaced.
    overwrite: bool = False
    #: None for any run but a pass.
    record: PassRecord | None = None
    _marks: dict[tuple[Path, Signature | None], Mark | None] = field(
        default_factory=dict, init=False, compare=False
    )

    def publishes(self, paths: Iterable[Path]) -> bool:
        """Whether data written there counts as published: by a pass, or over what one wrote."""
        if self.record is not None:
            return True
        marks = (self._mark(path) for path in paths if path.is_file())
        return not self.overwrite and Mark(Content.DATA, is_published=True) in marks

    def for_report(self) -> "Permit":
        return replace(self, content=Content.REPORT)

    def check_fill(self, inputs: Inputs, output: Path, report: Path | None) -> None:
        """Before any work: raise if a file is in the way of a fill or of its report."""
        self.check(output_files(inputs, output))
        if report:
            self.for_report().check([report])

    def check(self, paths: Iterable[Path]) -> None:
        """Raise unless files at all these paths may be written, or deleted."""
        paths = list(paths)
        existing = [path for path in paths if os.path.exists(path)]  # noqa: PTH110
        for path in existing:
            self._check_replaceable(path)
        foreign = [] if self.overwrite else [path for path in existing if not self._is_own(path)]
        beside_own_files = len(foreign) < len(existing)
        for path in foreign:
            if not (beside_own_files and self._is_unmarked_copy(path)):
                raise self._refusal(path)
        for path in paths:
            self._check_ending(path)

    def check_measurements(
        self, output: Path, going: Mapping[str, Path], remaining: Mapping[str, Path]
    ) -> list[Note]:
        """Raise if a published measurement is in none of the files that will remain.

        Both hold files by their name within the output: those to be replaced or deleted, and
        those that the output will consist of. Returns a note on what is withdrawn on request.
        """
        published = {name: path for name, path in going.items() if self._may_lose(path)}
        if not published:
            return []
        loss, unreadable = find_loss(published, remaining)
        for path in unreadable:
            if not (self.overwrite or self._is_reproducible(path)):
                raise _too_damaged(path)
        if loss is None:
            return []
        if self.record is None:
            raise ForeignFileError(
                f"{output}: a pass published it, and it holds {loss} that the new file would lack. "
                f"Choose another output, or lose them with {option('overwrite', True)}."
            )
        if not self.record.withdraw:
            raise WindfillError(
                f"{output}: this pass would lose {loss}, so the output stays as it is. The input "
                "no longer holds them, or is now read otherwise. Put it back as it was, or take "
                f"them out with `windfill run {option('withdraw')}`."
            )
        return [loss.as_withdrawn()]

    @cached_property
    def _input_identities(self) -> set[tuple[int, int] | None]:
        return {identity(path) for inputs in (*self.sources, *self.spared) for path in inputs.paths}

    def _check_replaceable(self, path: Path) -> None:
        """No option lifts these."""
        if path.is_dir():
            raise WindfillError(
                f"{path}: a folder is in the way of this file. Move it, or give another name."
            )
        if not path.is_file():
            raise WindfillError(f"{path}: it is a device or a pipe. Name a file to write.")
        # An earlier report may lie in an input folder, and is not read.
        if identity(path) in self._input_identities and self._mark(path) != Mark(Content.REPORT):
            raise WindfillError(
                f"{path}: it is the input, which is never changed. Choose another output."
            )

    def _check_ending(self, path: Path) -> None:
        endings = _ENDINGS.get(self.content)
        if endings and path.suffix.lower() not in endings:
            raise WindfillError(
                f"{path}: its ending is not that of {self.content.value}. Name it {endings[0]}."
            )

    def _mark(self, path: Path) -> Mark | None:
        """None for a damaged file too. A file is opened once, unless it changes."""
        key = path, signature(path)
        if key not in self._marks:
            try:
                self._marks[key] = mark_of(path)
            except UnreadableError:
                self._marks[key] = None
        return self._marks[key]

    def _is_own(self, path: Path) -> bool:
        if self._is_untouched(path):
            return True
        if mark := self._mark(path):
            return mark.content is self.content
        return self._is_reproducible(path) and is_damaged(path)

    def _is_untouched(self, path: Path) -> bool:
        return self.record is not None and path in self.record.untouched

    def _is_reproducible(self, path: Path) -> bool:
        return self.record is not None and path in self.record.reproducible

    def _is_unmarked_copy(self, path: Path) -> bool:
        """Releases 1.0 and 1.1 copied an input without wind into their folder as it was."""
        namesakes = (
            inputs.root / name
            for inputs in self.sources
            for name in inputs.names
            if path.as_posix().endswith(f"/{name}")
        )
        is_copy = any(filecmp.cmp(path, source, shallow=False) for source in namesakes)
        return is_copy and not _holds_wind(path)

    def _may_lose(self, path: Path) -> bool:
        """Whether a file may hold published measurements that this run must keep."""
        if self.content is not Content.DATA or not path.exists():
            return False
        if self.record and path in self.record.untouched:
            return path not in self.record.settled
        mark = self._mark(path)
        return mark is not None and mark.content is Content.DATA and self.publishes([path])

    def _refusal(self, path: Path) -> ForeignFileError:
        mark = self._mark(path)
        if mark:
            cause = f"it holds {mark.content.value}, which {self.content.value} does not replace"
        elif self.content is Content.LOG:
            cause = "it exists, and a log may hold edits"
        elif path.stat().st_size and is_damaged(path):
            return _too_damaged(path)
        else:
            cause = "windfill did not write it"
        return ForeignFileError(
            f"{path}: {cause}. Choose another output, or replace it with "
            f"{option('overwrite', True)}."
        )


def _holds_wind(path: Path) -> bool:
    return any(series.meaning.kind in WIND for series in read_file(path).series)


def _too_damaged(path: Path) -> ForeignFileError:
    return ForeignFileError(
        f"{path}: it cannot be read, so nothing shows what would be lost with it. Restore it or "
        f"move it away, or replace it with {option('overwrite', True)}."
    )
