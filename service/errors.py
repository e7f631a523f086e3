"""The error that bad input raises."""


class InputError(ValueError):
    """A user's file, flag or request is wrong. The message names the place, cause and cure."""


class ConflictError(InputError):
    """A request is well formed, but cannot be met as things stand."""
