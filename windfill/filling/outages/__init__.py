"""Outages: the generator's lead speed, and the weather around it."""
