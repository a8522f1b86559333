"""The versions of the package and of its log format, in a module that imports nothing."""

__version__ = "0.3.0"
LOG_FORMAT = 1
