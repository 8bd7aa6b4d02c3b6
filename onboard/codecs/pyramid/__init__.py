"""The default lossy codec: a learned wavelet packet pyramid with per-channel predictors. See docs/pyramid.md."""
