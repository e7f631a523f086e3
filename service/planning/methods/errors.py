"""The two ways in which a one-off plan can fail on well-formed input."""

from service.errors import InputError


class UnfitError(InputError):
    """The method does not suit the problem: it cannot honour a rule, or the plant is too large."""


class NoPlanError(InputError):
    """The method took the problem, but found no plan."""
