"""A text file as the core gets it from its reader."""

from windfill.io.readers.files import read_files
from windfill.io.stores.inputs import find_inputs
from windfill.model.options import Options


def read_logger(path, date_order=None, **options):
    (contents,) = read_files(
        find_inputs(path), Options.parse({"date_order": date_order, **options})
    )
    with contents.reopen() as source:
        return source
