"""Lays a plant out as a diagram, from its plant file alone."""
