"""The one error that bad input raises."""


class DtgymError(ValueError):
    """An option, action or file that dtgym cannot use. The message names the cause."""
