"""The true plant: its design, its water and machines, its PLCs, and the faults that befall it."""
