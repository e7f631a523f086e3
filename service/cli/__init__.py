"""The pumpwise command."""
