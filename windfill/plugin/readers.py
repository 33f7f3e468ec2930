"""What a reader is given, and what it gives back."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Sequence
from functools import cached_property
from pathlib import PurePosixPath
from typing import ClassVar

import xarray as xr

from windfill.model.errors import NoDataError, WindfillError
from windfill.text.decoding import SNIFFED_BYTES, Text, decoded, encoding_of, parts_of
from windfill.text.table import Table, read_table


class InputFile:
    """One file of an input, already unpacked, whatever its encoding and line ends.

    Of text files that were joined end to end, a reader gets each by itself.

    Parameters
    ----------
    name : str
        Its path, as messages give it.
    content : bytes
        All that it holds.

    Attributes
    ----------
    name : str
    head : bytes
        Its first 4096 bytes.

    Examples
    --------
    >>> file = InputFile("a.txt", b"ACME 9\\nHub:,80,,\\nTime,V\\n2024-01-01 00:10,7.5\\n")
    >>> file.header.splitlines()
    ['ACME 9', 'Hub:,80', 'Time,V']
    """

    def __init__(self, name: str, content: bytes) -> None:
        self.name = name
        self.head = content[:SNIFFED_BYTES]
        # `lazy_file` replaces these two, for a file of a real input.
        self._read: Callable[[], bytes] = lambda: content
        self._beside: Callable[[], Iterable[InputFile]] = lambda: []

    @property
    def content(self) -> bytes:
        """All its bytes.

        Examples
        --------
        >>> InputFile("a.bin", b"ACME").content
        b'ACME'
        """
        return self._read()

    @property
    def lines(self) -> list[str]:
        """Its text, line by line. A binary file has none.

        Examples
        --------
        >>> InputFile("a.txt", "1 2\\r\\n3 4".encode("utf-16")).lines
        ['1 2', '3 4']
        """
        try:
            return self._text.lines
        except NoDataError:
            return []

    @cached_property
    def header(self) -> str:
        """Its lines that start with a word: those above the rows, and those below.

        Quotes, padding and trailing separators are taken out, so that it is the same after a
        spreadsheet has saved the file. It is "" for a binary file.

        Examples
        --------
        >>> InputFile("a.csv", b'"ACME",,\\n1,2,3\\n').header
        'ACME'
        """
        if not self.lines:
            return ""
        return "\n".join(self._text.remarks())

    def stated(self, key: str) -> str:
        """Find the value in the first line of the header such as ``key: value`` or ``key=value``.

        Parameters
        ----------
        key : str
            A regular expression. Letter case does not count.

        Returns
        -------
        str
            "" if there is no such line.

        Examples
        --------
        >>> InputFile("a.txt", b"Hub height:\\t80 m\\n").stated("hub height")
        '80 m'
        """
        pattern = rf"^[# ]*(?:{key}) ?[=:,;\t][ =:,;\t]*(?P<value>.*)"
        match = re.search(pattern, self.header, re.IGNORECASE | re.MULTILINE)
        return match["value"] if match else ""

    def table(
        self,
        names: str | Sequence[str] | None = None,
        *,
        date: Sequence[str] = (),
        clock: Sequence[str] = (),
        missing: Collection[str | float] = (),
    ) -> Table:
        """Read its rows, with any separator, decimal mark and form of date.

        Parameters
        ----------
        names : str or list of str, optional
            A regular expression that the row of names starts with, or the names themselves if the
            file has no such row. Without it the table is searched for, which takes longer.
        date, clock : list of str, optional
            With `names`, regular expressions for the columns that hold the time. `date` has one
            (which may hold the time of day too), or year and day of the year, or year, month and
            day. `clock` has one, or hour, minute and second as far as there are such columns.
        missing : collection of str and float, optional
            The words and numbers that stand for no value, beside the usual words.

        Returns
        -------
        Table

        Raises
        ------
        WindfillError
            With the line and the way out, if the table is damaged.

        Examples
        --------
        >>> file = InputFile("a.txt", b"2024 01 31 06 75\\n2024 01 31 07 -1\\n")
        >>> table = file.table("Y M D H V".split(), date="YMD", clock="H", missing=[-1])
        >>> table.stamps, table.columns[0].values.tolist()
        (['2024-01-31 06', '2024-01-31 07'], [75.0, nan])
        """
        return read_table(self._text, names, date, clock, missing)

    def beside(self, pattern: str) -> "list[InputFile]":
        """Find other files of the input, such as one that describes this one's sensors.

        Parameters
        ----------
        pattern : str
            A regular expression that their names start with, without their folders.

        Returns
        -------
        list of InputFile

        Examples
        --------
        >>> InputFile("a.txt", b"").beside("sensors")
        []
        """
        return [file for file in self._beside() if re.match(pattern, PurePosixPath(file.name).name)]

    def error(self, complaint: str, *, no_data: bool = False) -> WindfillError:
        """Make an error to raise, which names this file.

        Parameters
        ----------
        complaint : str
            The cause and the way out.
        no_data : bool
            Whether a folder's other files may be read without this one.

        Returns
        -------
        WindfillError

        Examples
        --------
        >>> print(InputFile("a.bin", b"").error("it is encrypted. Export it as text."))
        a.bin: it is encrypted. Export it as text.
        """
        message = f"{self.name}: {complaint}"
        if no_data:
            return NoDataError(message)
        return WindfillError(message)

    @cached_property
    def _text(self) -> Text:
        """The decoded file. It raises NoDataError for a file that is not text."""
        # This refuses a binary file by its head, before the whole of it is read.
        encoding_of(self.name, self.head)
        return decoded(self.name, self.content)


def lazy_file(
    name: str, head: bytes, read: Callable[[], bytes], beside: Callable[[], Iterable[InputFile]]
) -> InputFile:
    """Make a file that is read whole only when some reader asks for more than its head.

    Parameters
    ----------
    name
        Its path, as messages give it.
    head
        Its first bytes.
    read
        A function that returns all its bytes.
    beside
        A function that returns the files of the same input.
    """
    file = InputFile(name, head)
    file._read = read
    file._beside = beside
    return file


def joined_files(file: InputFile) -> list[InputFile]:
    """Split text files that were joined end to end. Any other file gives a list of one.

    Only the returned copies hold the decoded text, so its memory is freed when they are dropped.
    """
    whole_file = _copy_without_text(file)
    try:
        texts = list(parts_of(whole_file._text))
    except NoDataError:
        return [whole_file]
    parts = []
    for text in texts:
        part = _copy_without_text(file)
        part._text = text
        parts.append(part)
    return parts


def _copy_without_text(file: InputFile) -> InputFile:
    return lazy_file(file.name, file.head, file._read, file._beside)


class Reader(ABC):
    """One file format.

    Attributes
    ----------
    name : str
        Lower-case letters, digits and hyphens.

    Examples
    --------
    >>> class Acme(Reader):
    ...     name = "acme"
    ...     def recognises(self, file):
    ...         return file.header.startswith("ACME")
    ...     def read(self, file):
    ...         table = file.table()
    ...         table.columns[0].describe("speed", float(file.stated("hub")), "knots")
    ...         return table
    """

    name: ClassVar[str]

    @abstractmethod
    def recognises(self, file: InputFile) -> bool:
        """Say whether the file is in this format, by its content. It may be given any file.

        Parameters
        ----------
        file : InputFile

        Returns
        -------
        bool

        Examples
        --------
        >>> from windfill_vendors.toa5 import Toa5
        >>> Toa5().recognises(InputFile("a.dat", b'"TOA5","mast"\\n'))
        True
        """

    @abstractmethod
    def read(self, file: InputFile) -> xr.Dataset | Table | Sequence[xr.Dataset | Table]:
        """Read what the file holds. For one that is damaged, raise ``file.error(...)``.

        Parameters
        ----------
        file : InputFile

        Returns
        -------
        xarray.Dataset or Table, or a list of them
            A Dataset is read as any other is. Its attribute ``time_zone`` gives the zone of its
            times, and ``time_stamps`` whether they mark the "start" or the "end" of a period.
            windfill makes one Dataset of all the tables that have the same columns, which is much
            quicker for daily files, and lets them settle the order of day and month together.

        Examples
        --------
        >>> from windfill_vendors.isd_lite import IsdLite
        >>> row = b"2024 01 31 06 12 10 -9999 270 75 8 0 0\\n"
        >>> [column.kind for column in IsdLite().read(InputFile("a", row)).columns][3:5]
        ['direction', 'speed']
        """
