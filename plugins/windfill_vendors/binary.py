"""Vendors' binary and encrypted files, which only their own programs can read."""

import re
from pathlib import PurePosixPath

from windfill.plugin import InputFile, Reader, Table

#: By first bytes where they are known, and else by the ending: what it is, and the way out.
_FORMATS: list[tuple[bytes | None, str, str]] = [
    (rb'"TOB[123]"', "", "a binary Campbell Scientific table. Convert it to TOA5 with CardConvert"),
    (rb"akz\x01", ".windog", "a Windographer workbook. Export its time series as text"),
    (
        None,
        ".rld",
        "a raw NRG SymphoniePRO file. Export it as text with SymphoniePRO Desktop or NRG Cloud",
    ),
    (None, ".rwd", "a raw NRG Symphonie file. Export it as text with Symphonie Data Retriever"),
    (None, ".nsd", "an NRG site database. Export it as text with Symphonie Data Retriever"),
    (None, ".zph", "a raw ZephIR file. Convert it to CSV with Waltz"),
    (None, ".rtd", "a raw WindCube file. Give its .sta files of 10-minute statistics"),
    (None, ".ndf", "a raw Nomad file. Export it as text with Nomad Desktop"),
    (None, ".log .wnd", "binary, as Kintech's raw files are. Export it as text with Atlas"),
    (
        rb"-----BEGIN PGP",
        ".gpg",
        "encrypted, as by an Ammonit logger. Decrypt it with GnuPG, or export it from AmmonitOR",
    ),
    (
        rb"T \d\d/\d\d/\d\d \d\d:\d\d:\d\d \d+\*\d+ V",
        "",
        "an Ammonit Meteo-32 file of unscaled counts. Export it as CSV from AmmonitOR",
    ),
]


class Binary(Reader):
    """Tells how to export a vendor's binary or encrypted file."""

    name = "vendor-binary"

    def recognises(self, file: InputFile) -> bool:
        return bool(_advice(file))

    def read(self, file: InputFile) -> Table:
        raise file.error(f"it is {_advice(file)}, and give that.", no_data=True)


def _advice(file: InputFile) -> str:
    suffix = PurePosixPath(file.name).suffix.lower()
    for signature, endings, advice in _FORMATS:
        if signature and re.match(signature, file.head):
            return advice
        if suffix in endings.split() and file.head and not file.lines:
            return advice
    return ""
