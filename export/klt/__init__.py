"""Training and export for `klt` and `multi-klt`."""
