"""The errors that a user can mend. Each message gives the file, the cause and the way out."""

import difflib
import shlex
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

#: `--debug` sets it in the environment, where local workers find it too.
DEBUG_VARIABLE = "WINDFILL_DEBUG"
_NAMING_KEYWORDS = ContextVar("naming_keywords", default=False)


class WindfillError(Exception):
    """Bad usage or input. The message names the file or the keyword, the cause and the way out.

    The command line prints it, and exits with status 2.

    Examples
    --------
    >>> import windfill
    >>> try:
    ...     windfill.synthetic_tower(days="ten")
    ... except windfill.WindfillError as error:
    ...     print(error)
    days must be a whole number, not 'ten'.
    """


class UnreadableError(WindfillError):
    """A file that is truncated or still being written, and may well be whole later."""


class NoDataError(WindfillError):
    """A file that holds no record that can be read. Among others that do, it is passed over."""


class ForeignFileError(WindfillError):
    """A file lies where an output is to go, and only `overwrite` may replace it."""


class PluginError(WindfillError):
    """A plugin broke the protocol."""


class Stopped(SystemExit):
    """The process was told to stop. Unlike a plugin's own exit, this is nobody's fault."""


class OptionError(WindfillError):
    """A bad value. Whoever knows where it came from can spell the option's name for the user."""

    def __init__(self, option: str, problem: str) -> None:
        super().__init__(option, problem)
        self.option, self.problem = option, problem

    def __str__(self) -> str:
        return f"{self.option} {self.problem}"


@contextmanager
def naming_keywords() -> Iterator[None]:
    """Within it, messages name Python's keywords, and not the commands' flags."""
    token = _NAMING_KEYWORDS.set(True)
    try:
        yield
    finally:
        _NAMING_KEYWORDS.reset(token)


def option(name: str, value: object = "") -> str:
    """An option as its user writes it: `--max-gap 6h` to a command, `max_gap='6h'` in Python."""
    if _NAMING_KEYWORDS.get():
        return f"{name}={value!r}" if value else f"{name}="
    if isinstance(value, dict):
        (value,) = map("=".join, value.items())
    flag = f"--{name.replace('_', '-')}"
    return f"{flag} {shlex.quote(str(value))}" if value and value is not True else flag


def cannot_read(path: object, error: OSError) -> WindfillError:
    way_out = "Check the path and its permissions."
    return WindfillError(f"{path}: it cannot be read ({error.strerror}). {way_out}")


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest of the known words, and lists them."""
    words = sorted(known)
    if not words:
        return "There are none."
    nearest = difflib.get_close_matches(word, words, n=1)
    return (f"Did you mean {nearest[0]!r}? " if nearest else "") + f"Choose from: {listed(words)}."


def listed(words: Iterable[str], most: int = 30) -> str:
    """The words with commas between, cut short where there are too many to read."""
    words = list(words)
    more = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + more
