"""What the block codecs share: blocks of 4 × 64 samples in a fixed number of bytes. See docs/block-codecs.md."""
