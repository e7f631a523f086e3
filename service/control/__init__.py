"""The control loop: read, freeze, plan, verify, record, write, read back."""
