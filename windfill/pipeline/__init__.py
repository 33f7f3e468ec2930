"""Whole jobs on one site. Start at `job.py`, which gives the five stages of a fill."""
