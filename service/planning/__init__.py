"""From one frozen problem to one verified plan."""
