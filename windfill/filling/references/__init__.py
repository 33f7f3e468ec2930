"""Measure-correlate-predict: fills of the lead channels from references."""
