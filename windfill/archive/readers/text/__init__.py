"""Readers of text files: logger exports and cleaning logs."""
