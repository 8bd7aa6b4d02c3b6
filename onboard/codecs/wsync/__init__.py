"""Wavelet block coding: a cell of 4 × 4 samples keeps its mean and its strongest details, from a code book."""
