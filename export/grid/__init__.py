"""Training and export of the grid codec's interpolator."""
