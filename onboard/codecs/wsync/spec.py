"""The entry of `wsync` in the registry."""

from onboard.codecs.blocks.shape import Sizes
from onboard.codecs.blocks.spec import BlockCodec
from onboard.codecs.wsync import shape


class WSync(BlockCodec):
    name = "wsync"
    number = 4
    package = "onboard.codecs.wsync"
    own_options = frozenset({"code_book"})
    choices = (("code_book", shape.CODE_BOOKS),)

    def sizes(self, depth: int, variant: int) -> Sizes:
        return shape.sizes(depth, variant)
