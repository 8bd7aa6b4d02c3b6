"""The entries of `klt` and `multi-klt` in the registry."""

from typing import ClassVar

from onboard.codecs.blocks.shape import QUARTER_COLUMNS, Sizes
from onboard.codecs.blocks.spec import BlockCodec
from onboard.codecs.codec import Options
from onboard.codecs.klt import shape, tables
from onboard.errors import OptionError
from onboard.native import Library
from onboard.stream import Header
from onboard.tables import Arrays


class Klt(BlockCodec):
    name = "klt"
    number = 5
    package = "onboard.codecs.klt"
    own_options = frozenset({"quantiser", "arithmetic"})
    choices = (("quantiser", shape.QUANTISERS), ("arithmetic", (False, True)))
    default_model = "klt-1.obw"
    unit_columns = QUARTER_COLUMNS
    bases: ClassVar[int] = 1
    classes: ClassVar[int] = 8

    def sizes(self, depth: int, variant: int) -> Sizes:
        return shape.sizes(depth, variant)

    def parameters(self, options: Options) -> tuple[int, ...]:
        numbers = super().parameters(options)
        if numbers[1] and numbers[0] == shape.VARIANCE:
            raise OptionError("arithmetic coding is for the paper's form; set quantiser to uniform or two-level")
        return numbers

    def quality(self, options: Options, unit: float, program: Library, arena: int) -> str:
        variant, arithmetic, *_ = self.parameters(options)
        if variant == shape.VARIANCE:
            return super().quality(options, unit, program, arena)
        return f"64 coefficients a block, {shape.QUANTISERS[variant]} quantiser" + ", entropy coded" * arithmetic

    def payload_bytes(self, header: Header, tile: int) -> int | None:
        return None if header.parameters[1] else super().payload_bytes(header, tile)

    def check_tables(self, arrays: Arrays) -> None:
        tables.check(arrays, self.bases, self.classes)


class MultiKlt(Klt):
    name = "multi-klt"
    number = 6
    default_model = "multi-klt-1.obw"
    bases = classes = shape.MAX_CLASSES
