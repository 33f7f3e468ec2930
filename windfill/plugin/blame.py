"""Turn whatever a plugin raises into an error that names it."""

import os
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from windfill.model.errors import DEBUG_VARIABLE, PluginError, Stopped


@contextmanager
def blamed(message: Callable[[str], str], *passing: type[BaseException]) -> Iterator[None]:
    """`message` words the error from the cause. The `passing` exceptions are no fault."""
    try:
        yield
    except (Exception, SystemExit) as error:
        if isinstance(error, (Stopped, MemoryError, *passing)):
            raise
        # Here, since the error may be passed over, or reach the user from a worker as text.
        if os.environ.get(DEBUG_VARIABLE):
            traceback.print_exc()
        raise PluginError(message(f"{type(error).__name__}: {error}")) from error
