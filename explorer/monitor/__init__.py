"""Watches the true plant and the wire, and holds the service to the promises of docs/faults.md."""
