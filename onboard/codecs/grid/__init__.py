"""Nested coverings with feedback: lossless or to a guaranteed error, coarse grids first."""
