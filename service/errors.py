"""The errors that bad input, and an order that cannot be taken, raise."""


class InputError(ValueError):
    """A user's file, flag or request is wrong. The message names the place, cause and cure."""


class ConflictError(InputError):
    """A request is well formed, but cannot be met as things stand."""


class NotStoredError(Exception):
    """An operator's order could not be put where a restart or a standby would find it."""
