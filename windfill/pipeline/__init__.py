"""Whole jobs on one site: read it, fill it, and write it back."""
