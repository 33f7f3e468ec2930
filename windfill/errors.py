"""The errors that a user can mend. Each message gives the file, the cause and the way out."""

import difflib
from collections.abc import Iterable


class WindfillError(Exception):
    """Bad usage or input. The command line prints the message and exits with status 2."""


class UnreadableError(WindfillError):
    """A file that is truncated or still being written, and may well be whole later."""


class PluginError(WindfillError):
    """A generator plugin broke the protocol."""


class Stopped(SystemExit):
    """The process was told to stop. Unlike a plugin's own exit, this is nobody's fault."""


class OptionError(WindfillError):
    """A bad value. Whoever knows where it came from can spell the option's name for the user."""

    def __init__(self, option: str, problem: str) -> None:
        super().__init__(option, problem)
        self.option, self.problem = option, problem

    def __str__(self) -> str:
        return f"{self.option} {self.problem}"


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
