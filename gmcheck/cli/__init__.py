"""The command line. Its modules import NumPy only inside a command, to keep ``--help`` quick."""

from gmcheck.cli.group import main

__all__ = ["main"]
