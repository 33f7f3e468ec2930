"""A text file as the core gets it from its reader."""

from windfill.archive.inputs import find_inputs
from windfill.archive.readers.files import read_files
from windfill.options import Options


def read_logger(path, date_order=None, **options):
    (contents,) = read_files(
        find_inputs(path), Options.parse({"date_order": date_order, **options})
    )
    with contents.reopen() as source:
        return source
