"""Builds the container image and checks it from inside. See docs/container.md."""
