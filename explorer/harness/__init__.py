"""Runs the real service on simulated time, with its threads, network and database replaced."""
