"""What every public function does with its arguments before it runs."""

import inspect
from collections.abc import Callable, Collection
from functools import wraps
from typing import Any, TypeVar

from windfill.errors import OptionError, WindfillError, naming_keywords, suggest
from windfill.options import Options

Function = TypeVar("Function", bound=Callable[..., Any])


def public(ignoring: Collection[str] = ()) -> Callable[[Function], Function]:
    """A wrong call gets a WindfillError, and messages name keywords in place of flags.

    The options in `ignoring` are allowed beside the function's own, and only checked.
    """

    def decorate(function: Any) -> Any:
        signature = inspect.signature(function)
        known, title = signature.parameters, function.__name__

        @wraps(function)
        def call(*arguments: Any, **keywords: Any) -> Any:
            for name in [one for one in keywords if one not in known]:
                if name not in ignoring:
                    dated = title == "fill" and name in ("start", "end")
                    way = "Use extend." if dated else suggest(name, known)
                    raise OptionError(name, f"is not an option of {title}. {way}")
                Options.parse({name: keywords.pop(name)})
            try:
                signature.bind(*arguments, **keywords)
            except TypeError as error:
                raise WindfillError(f"{title}: {error}. See help(windfill.{title}).") from None
            with naming_keywords():
                return function(*arguments, **keywords)

        return call

    return decorate
