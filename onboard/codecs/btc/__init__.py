"""Block truncation coding: a cell of 4 × 4 samples keeps two levels, and each sample its place between them."""
