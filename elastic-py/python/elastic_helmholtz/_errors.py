"""The package's exceptions."""


class InputError(ValueError):
    """A value that the caller must change. The message names it."""


class ConvergenceError(RuntimeError):
    """A solve did not reach its tolerance."""


class ArgumentError(InputError, TypeError):
    """An argument of the wrong type."""
