"""The codecs, a folder each. Nothing is imported here, so that no program is compiled again for another's change."""
