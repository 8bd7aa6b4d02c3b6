"""The `.obc` format, as the ground reads it: a header, segments, an end mark. See docs/stream.md."""

from onboard.stream.header import Header
from onboard.stream.parser import End, Parser, Segment, frame, parse

__all__ = ["End", "Header", "Parser", "Segment", "frame", "parse"]
