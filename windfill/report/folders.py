"""Take the user's folders out of the text of a page, which may be sent to anyone.

Messages name a file by its path, as a terminal should. A page gives only the file's own name.
Paths are sought in finished text, since a page also shows the notes and the attributes that a file
has stored, whoever wrote them.
"""

import re
from collections.abc import Iterable
from pathlib import PurePath

from windfill.model.options import Options

_SEPARATOR = r"[/\\]+"
# Part of a name, up to a space or to the punctuation that surrounds a path in a sentence.
_WORD = r"""[^\s/\\"<>|:;,=]+"""
# Inside a folder's name, that punctuation may join two words.
_FOLDER_WORD = rf"{_WORD} (?: [,;=] {_WORD} )*"
# A folder's name has up to five words. A sentence's end, a file's name or a unit is none of them.
_FOLDER = rf"""
    (?: (?!\S*\.[A-Za-z]) {_FOLDER_WORD} (?<![.')]) ,? [ ] ){{0,4}}
    (?!(?<=[ ])(?:\.|m/s)) {_FOLDER_WORD}
"""
_ROOT = rf"(?: [A-Za-z]: | [a-z0-9]+:/ | ~ | \.\.? )? {_SEPARATOR}"
_FOLDERS_OF_PATH = re.compile(
    rf"""
    (?P<address> (?:https?|ftp)://\S+ )
    |
    (?<=") {_ROOT} (?: [^"\n:/\\]+ {_SEPARATOR} )+ (?= [^"\n:/\\]* " )  # Quotes hold a path whole.
    |
    (?<![^\s"'(\[=,])  # A path begins after a space or a quote,
    (?:
        {_ROOT} (?: {_FOLDER} {_SEPARATOR} )+  # and either starts from a root
        |
        (?: (?!['(\[]) {_WORD} {_SEPARATOR} )+ (?= {_WORD} \.[A-Za-z] )  # or ends in a file.
    )
    """,
    re.VERBOSE,
)
# How the title and the history of a tidy file name its input, which may be a folder.
_SOURCE = re.compile(
    r"(?P<lead>^Wind measurements from|windfill \S+: converted from) (?P<name>[^\n(]*[^\s(])"
)


def without_folders(text: str, paths: Iterable[str] = ()) -> str:
    """The text with each path cut down to its last part.

    `paths` are those that the user gave. They are found even where they look like words.

    Examples
    --------
    >>> without_folders("/home/ann/Wind Farm/mast.nc: 3 rows in m/s, as in logs/2020.csv.")
    'mast.nc: 3 rows in m/s, as in 2020.csv.'
    >>> without_folders("my masts/north: notes.md is passed over.", ["my masts/north"])
    'the input: notes.md is passed over.'
    """
    for path in sorted(filter(None, paths), key=len, reverse=True):
        text = _without_given(text, path.rstrip("/\\"))
    text = _SOURCE.sub(_source_unless_folder, text)
    return _FOLDERS_OF_PATH.sub(lambda match: match["address"] or "", text)


def given_paths(label: str, options: Options) -> list[str]:
    """The paths of a job's input, its log, its data model and its references."""
    paths = (label, options.exclude, options.metadata, *options.reference)
    return [path for path in paths if isinstance(path, str)]


def page_name(path: str) -> str:
    """The name of a file, or "" for a folder."""
    name = PurePath(path).name
    return name if re.search(r"\.[A-Za-z]\w*$", name) else ""


def names_a_folder(title: str) -> bool:
    """Whether this is the title that windfill gives to a tidy file made from a folder."""
    source = _SOURCE.match(title)
    return bool(source and not page_name(source["name"]))


def _source_unless_folder(source: re.Match[str]) -> str:
    return source[0] if page_name(source["name"]) else f"{source['lead']} a folder"


def _without_given(text: str, path: str) -> str:
    name = page_name(path)
    folder = path.removesuffix(name).rstrip("/\\")
    if not folder:
        return text
    start = rf"(?<![\w/\\.-]){re.escape(folder)}"
    text = re.sub(start + _SEPARATOR, "", text)
    if name:
        return text
    # A folder of one word could be any word of a sentence, unless a colon follows.
    end = r"(?![\w-])" if re.search(_SEPARATOR, folder) else "(?=:)"
    return re.sub(start + end, "the input", text)
