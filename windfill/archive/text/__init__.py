"""Readers of text files: logger exports and cleaning logs."""

from windfill.archive.text.decoding import looks_like_text
from windfill.archive.text.exclusions import Exclusion, read_exclusions
from windfill.archive.text.logger import read_logger

__all__ = ["Exclusion", "looks_like_text", "read_exclusions", "read_logger"]
