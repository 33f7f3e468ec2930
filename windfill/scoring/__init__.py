"""Hold-out evaluation, and the statistics that compare two series."""
