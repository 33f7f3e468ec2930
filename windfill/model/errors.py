"""The errors that a user can correct, and helpers that word their messages.

Each message names the file, gives the cause, and says what to do about it.
"""

import difflib
import shlex
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

#: The environment variable that `--debug` sets. Local workers inherit it.
DEBUG_VARIABLE = "WINDFILL_DEBUG"

# True while the caller is a Python program, and False while it is a command.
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
    """A file is truncated or still being written, so reading it later may succeed."""


class NoDataError(WindfillError):
    """A file holds no readable record. It is skipped if other files of the site hold some."""


class ForeignFileError(WindfillError):
    """A file lies where an output is to go, and only `overwrite` may replace it."""


class PluginError(WindfillError):
    """A plugin broke the protocol."""


class Stopped(SystemExit):
    """A signal told the process to stop.

    It has its own class so that it is not taken for a plugin's call of `sys.exit`, which is a
    fault of that plugin.
    """


class OptionError(WindfillError):
    """An option has a bad value.

    The name and the problem are kept apart, so that a caller can spell the name as the user wrote
    it: as a flag, a keyword or a key of the configuration.

    Parameters
    ----------
    option
        The option's name, such as "max_gap". A key in a table follows a dot: "check.spike".
    problem
        The rest of the sentence, such as "must be a whole number, not 'ten'."
    """

    def __init__(self, option: str, problem: str) -> None:
        super().__init__(option, problem)
        self.option = option
        self.problem = problem

    def __str__(self) -> str:
        return f"{self.option} {self.problem}"


@contextmanager
def naming_keywords() -> Iterator[None]:
    """Within this context, make `option` spell options as Python keywords instead of flags."""
    token = _NAMING_KEYWORDS.set(True)
    try:
        yield
    finally:
        _NAMING_KEYWORDS.reset(token)


def option(name: str, value: object = "") -> str:
    """Spell an option for a message, as the user would type it.

    Parameters
    ----------
    name
        The option's name as a Python keyword.
    value
        The value to show, if any. For an option that takes a table, it is a dict with one entry.

    Examples
    --------
    >>> option("max_gap", "6h")
    '--max-gap 6h'
    >>> with naming_keywords():
    ...     option("max_gap", "6h")
    "max_gap='6h'"
    """
    if _NAMING_KEYWORDS.get():
        return _as_keyword(name, value)
    return _as_flag(name, value)


def _as_keyword(name: str, value: object) -> str:
    if not value and value is not False:
        return f"{name}="
    return f"{name}={value!r}"


def _as_flag(name: str, value: object) -> str:
    prefix = "--no-" if value is False else "--"
    flag = prefix + name.replace("_", "-")
    if isinstance(value, dict):
        [(key, setting)] = value.items()
        value = f"{key}={setting}"
    if not value or value is True:
        return flag
    return f"{flag} {shlex.quote(str(value))}"


def cannot_read(path: object, error: OSError) -> WindfillError:
    """Return the error to raise when the operating system refuses to read a path."""
    advice = "Check the path and its permissions."
    return WindfillError(f"{path}: it cannot be read ({error.strerror}). {advice}")


def suggest(word: str, known: Iterable[str]) -> str:
    """Write the advice for an unknown word: the closest known word, if any, and all the choices.

    Examples
    --------
    >>> suggest("blnd", ["draw", "blend"])
    "Did you mean 'blend'? Choose from: blend, draw."
    """
    choices = sorted(known)
    if not choices:
        return "There are none."
    advice = f"Choose from: {listed(choices)}."
    closest = difflib.get_close_matches(word, choices, n=1)
    if closest:
        return f"Did you mean {closest[0]!r}? {advice}"
    return advice


def listed(words: Iterable[str], most: int = 30) -> str:
    """Join the first `most` words with commas, and count the rest.

    Examples
    --------
    >>> listed(["a", "b", "c", "d"], most=2)
    'a, b and 2 more'
    """
    words = list(words)
    text = ", ".join(words[:most])
    if len(words) > most:
        text += f" and {len(words) - most} more"
    return text
