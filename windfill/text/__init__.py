"""Delimited text, however it was saved: from bytes to a table. It knows nothing of wind."""
