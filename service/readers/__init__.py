"""Readers of the series files that users bring."""
