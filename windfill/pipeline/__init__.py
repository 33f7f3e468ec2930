"""Whole jobs on one site. `job.py` is the fill, which commands, API and service all call."""
