"""The command line. Its modules import DOLFINx late, so that help and mistakes are shown quickly."""

from fracctl.cli.app import main

__all__ = ["main"]
