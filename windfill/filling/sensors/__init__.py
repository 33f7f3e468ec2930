"""Fills from the tower's other sensors."""
