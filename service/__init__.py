"""Pumpwise: runs a water utility's pumps and valves at the least electricity cost."""
