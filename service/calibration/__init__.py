"""Fits the flows and power of a plant's modes to its history."""
