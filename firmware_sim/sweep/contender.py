"""What a sweep needs of a codec, ours or a peer, and the search for the setting that meets a rate."""

from abc import ABC, abstractmethod
from bisect import bisect_left
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from firmware_sim.link.transmit import Link
from firmware_sim.sweep.scene import Image, Scene

LOSSLESS = "lossless"
RUNGS = 255  # of a ladder, which 8 trials search

Setting = dict[str, Any]


class Unsuited(Exception):
    """The codec cannot do this, which is a finding and no fault."""


class Arrival(NamedTuple):
    image: Image  # with whatever fills its gaps
    valid: float  # the share of the samples that are known to be as sent


class Contender(ABC):
    name: str
    lossless: Setting | None = None
    fixed: Sequence[Setting] = ()  # all the settings of a codec that cannot follow a rate, the finest first

    def ladder(self, scene: Scene) -> Sequence[Setting]:
        """Settings from the finest to the coarsest."""
        return self.fixed

    @abstractmethod
    def encode(self, scene: Scene, setting: Setting) -> list[bytes]:
        """One stream, or one for each group of bands."""

    @abstractmethod
    def decode(self, scene: Scene, setting: Setting, parts: list[bytes]) -> Image: ...

    @abstractmethod
    def send(self, scene: Scene, setting: Setting, parts: list[bytes], link: Link) -> Arrival: ...

    def memory_bytes(self, scene: Scene, setting: Setting) -> int | None:
        """The encoder's, where it is known in advance."""
        return None

    def points(self, rates: Sequence[str]) -> list[str]:
        """The names of what it is tried at: the rates, or else its own few settings."""
        if self.fixed:
            return [describe(setting) for setting in self.fixed]
        return [rate for rate in rates if rate != LOSSLESS or self.lossless is not None]

    def setting_for(self, scene: Scene, point: str) -> Setting:
        if self.fixed:
            return next(setting for setting in self.fixed if describe(setting) == point)
        return self.lossless if point == LOSSLESS and self.lossless is not None else self.within(scene, float(point))

    def within(self, scene: Scene, bits: float) -> Setting:
        """The finest setting that takes at most so many bits a sample."""

        def rate_of(setting: Setting) -> float:
            return 8 * sum(map(len, self.encode(scene, setting))) / scene.image.size

        ladder = self.ladder(scene)
        index = bisect_left(ladder, True, key=lambda setting: rate_of(setting) <= bits)
        if index == len(ladder):
            raise Unsuited(f"it takes at least {rate_of(ladder[-1]):.3g} bits a sample")
        return ladder[index]


def describe(setting: Setting) -> str:
    return " ".join(f"{name}={value}" for name, value in setting.items()) or "fixed"


def rungs(name: str, first: float, last: float) -> list[Setting]:
    return [{name: float(f"{value:.4g}")} for value in np.geomspace(first, last, RUNGS)]


def whole_rungs(name: str, last: float) -> list[Setting]:
    """From 0 on."""
    return [{name: int(value) - 1} for value in np.unique(np.geomspace(1, last + 1, RUNGS).round())]
