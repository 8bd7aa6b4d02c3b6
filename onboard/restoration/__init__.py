"""Takes some of the quantiser's error out of `pyramid` images, on the ground. See docs/restoration.md."""
