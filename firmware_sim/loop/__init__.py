"""A camera, a board, a radio and the ground, joined on simulated time."""
