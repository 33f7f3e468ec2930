"""Unattended passes over many sites: configuration, state, increments and the schedule."""
