"""Lossless and bounded-error coding with adaptive linear neurons. See docs/adaline.md."""
