"""The simulated plant: its design, its physics, its PLCs and its faults. Start at `scenario`."""
