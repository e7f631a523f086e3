"""Runs the controller against a simulated plant."""
