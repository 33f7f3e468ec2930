"""Runs the command `windfill`, and then prints each path that it opened."""

import sys

from windfill.cli import main

opened = []


def note_path(event, arguments):
    if event == "open":
        opened.append(str(arguments[0]))


if __name__ == "__main__":
    sys.addaudithook(note_path)
    try:
        main()
    finally:
        print(*opened, sep="\n")
