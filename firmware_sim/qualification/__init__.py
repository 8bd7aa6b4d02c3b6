"""Whether a codec fits a camera, a board and a radio: profiles, requirements and their report."""
