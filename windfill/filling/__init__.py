"""Measurements in, fills out: from sensors, from references, and in outages."""
