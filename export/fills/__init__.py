"""Trains the networks that imitate discarded zones."""
