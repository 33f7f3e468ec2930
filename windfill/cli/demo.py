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
from windfill.pipeline.converting import save_dataset
from windfill.synthetic import faulty_tower, logger_text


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
    folder = Path(output)
    if folder.is_file():
        raise WindfillError(f"{output}: it is a file. Name a folder for the demo.")
    raw = folder / "synthetic.dat"
    tidy = folder / "synthetic.nc"
    filled = folder / "synthetic-filled.nc"
    page = folder / "synthetic-report.html"
    data_permit = Permit(Content.DATA, overwrite=overwrite)
    data_permit.check([tidy, filled])
    Permit(Content.REPORT, overwrite=overwrite).check([page])

    tower = faulty_tower()
    tower.attrs["history"] += "\n" + history_line("written by the demo")
    text = logger_text(tower)
    # A logger's file has no room for a mark. One that an earlier demo wrote is right as it is.
    if not _holds(raw, text):
        write_text(text, raw, Permit(Content.LOGGER_FILE, overwrite=overwrite))
    save_dataset(tower, tidy, data_permit)

    if not quiet:
        say(f"Wrote {raw}, a synthetic logger file with gaps and faults, and the same as {tidy}.")
        say(f"\n$ windfill check {shlex.quote(str(raw))}")
        check(source=[str(raw)])
        arguments = [str(raw), "-o", str(filled), "--report", str(page)]
        say(f"$ windfill fill {shlex.join(arguments)}")
    fill(
        source=[str(raw)],
        output=str(filled),
        report=str(page),
        overwrite=overwrite,
        quiet=quiet,
    )


def _holds(path: Path, text: str) -> bool:
    return path.is_file() and path.read_text(encoding="utf-8", errors="replace") == text
