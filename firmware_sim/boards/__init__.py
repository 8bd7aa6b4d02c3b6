"""Boards: the example firmware, the protocol that it speaks, and the ways to reach it."""
