"""Training and export for `channel-ar`, `joint-ar` and `vector-prior`."""
