"""Prices over time, and the bill."""
