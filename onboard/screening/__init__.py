"""Finding cloud and water strip by strip, ahead of an encoder. See docs/cloud.md."""
