"""The scene that ships with the package; README.md here credits it."""

from pathlib import Path

DEMO_SCENE = Path(__file__).parent / "sentinel2.tif"
DEMO_BIT_DEPTH = 13  # its samples reach 4,932
