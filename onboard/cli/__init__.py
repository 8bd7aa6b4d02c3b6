"""The `onboard` command. Nothing here imports NumPy, Numba or rasterio until a subcommand runs."""

from onboard.cli.app import main

__all__ = ["main"]
