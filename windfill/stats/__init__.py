"""Numerics that know no wind: arrays in, arrays out."""
