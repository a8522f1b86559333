"""What goes wrong through no bug of ours. Messages give the place, the cause and a remedy."""


class GmcheckError(ValueError):
    """Something could not be tested. The message is complete and needs no traceback."""


class ConfigError(GmcheckError):
    """A config file, flag or keyword is not valid."""


class LogError(GmcheckError):
    """A log cannot be read, or holds something that must not be tested."""


class AccuracyWarning(RuntimeWarning):
    """A probability missed its accuracy goal. The message states the error bound."""
