"""The entry of `btc` in the registry."""

from onboard.codecs.blocks.shape import Sizes
from onboard.codecs.blocks.spec import BlockCodec
from onboard.codecs.btc import shape


class Btc(BlockCodec):
    name = "btc"
    number = 3
    package = "onboard.codecs.btc"
    own_options = frozenset()

    def sizes(self, depth: int, variant: int) -> Sizes:
        return shape.sizes(depth, variant)
