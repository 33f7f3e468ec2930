"""`windfill demo`."""

import shlex
from pathlib import Path
from typing import Annotated

from typer import Option

from windfill.cli import flags
from windfill.cli.display import say
from windfill.cli.fill import fill
from windfill.cli.inspect import check
from windfill.io.writers.marks import Content, history_line
from windfill.io.writers.permit import Permit
from windfill.io.writers.staging import write_text
from windfill.model.errors import WindfillError

_ENDINGS = (".dat", ".nc", "-filled.nc", "-report.html")


def demo(
    output: Annotated[
        str, Option("--output", "-o", metavar="FOLDER", help="Where to write.")
    ] = "windfill-demo",
    overwrite: flags.Overwrite = False,
    quiet: flags.Quiet = False,
) -> None:
    """Make a synthetic logger file with faults, find them, fill it, and write its report.

    \b
    Example:
      windfill demo
    """
    from windfill.pipeline.converting import write_dataset
    from windfill.synthetic import faulty_tower, logger_text

    raw, tidy, filled, page = (str(Path(output, f"synthetic{end}")) for end in _ENDINGS)
    if Path(output).is_file():
        raise WindfillError(f"{output}: it is a file. Name a folder for the demo.")
    tower = faulty_tower()
    tower.attrs["history"] += "\n" + history_line("written by the demo")
    text = logger_text(tower)
    data_permit = Permit(Content.DATA, overwrite=overwrite)
    data_permit.check([Path(tidy), Path(filled)])
    Permit(Content.REPORT, overwrite=overwrite).check([Path(page)])
    # A logger's file has no room for a mark. One that an earlier demo wrote is right as it is.
    if not _holds(Path(raw), text):
        write_text(text, Path(raw), Permit(Content.LOGGER_FILE, overwrite=overwrite))
    write_dataset(tower, Path(tidy), data_permit)
    if not quiet:
        say(f"Wrote {raw}, a synthetic logger file with gaps and faults, and the same as {tidy}.")
        say(f"\n$ windfill check {shlex.quote(raw)}")
        check(source=[raw])
        say(f"$ windfill fill {shlex.join([raw, '-o', filled, '--clean', '--report', page])}")
    fill(source=[raw], output=filled, clean=True, report=page, overwrite=overwrite, quiet=quiet)


def _holds(path: Path, text: str) -> bool:
    return path.is_file() and path.read_text(encoding="utf-8", errors="replace") == text
