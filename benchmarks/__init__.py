"""Measurements behind the figures in the docs. Run each from the checkout: `python -m benchmarks.NAME`."""
