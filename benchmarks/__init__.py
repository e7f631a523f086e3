"""Measures speed, memory and cost. Each module is a command."""
