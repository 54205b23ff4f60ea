"""The `tnd` command line.

Each command is a module with `add_arguments(parser)` and `run(args)`. Only the module of
the command that was asked for is imported, which keeps `tnd --help` quick.
"""

from ._main import main

__all__ = ["main"]
