"""Image compression for satellites and drones: strip by strip, in integers, in a fixed memory budget.

The public interface is what `__all__` lists; docs/api.md describes it.
"""

import importlib
from typing import TYPE_CHECKING, Any

from onboard.errors import InputError, LimitError, ModelError, OnboardError, OptionError, SetupError, StreamError

if TYPE_CHECKING:
    from onboard.arrays import Recovered, decode, encode, recover
    from onboard.codecs.klt.statistics import BlockStatistics, block_statistics
    from onboard.decoder import Decoder
    from onboard.encoder import Encoder
    from onboard.metrics import Metrics, compare
    from onboard.network.runner import Network
    from onboard.scaling import ValueRange, survey
    from onboard.screening.images import segment
    from onboard.screening.screen import Screen
    from onboard.strips import Strip
    from onboard.summary import StreamInfo, info

__version__ = "0.1.0"

__all__ = [
    "BlockStatistics",
    "Decoder",
    "Encoder",
    "InputError",
    "LimitError",
    "Metrics",
    "ModelError",
    "Network",
    "OnboardError",
    "OptionError",
    "Recovered",
    "Screen",
    "SetupError",
    "StreamError",
    "StreamInfo",
    "Strip",
    "ValueRange",
    "block_statistics",
    "compare",
    "decode",
    "encode",
    "info",
    "recover",
    "segment",
    "survey",
]

# Loaded at first use, so that `onboard --help` and the compiler process import none of them.
_MODULES = {
    "arrays": ("Recovered", "decode", "encode", "recover"),
    "strips": ("Strip",),
    "codecs.klt.statistics": ("BlockStatistics", "block_statistics"),
    "decoder": ("Decoder",),
    "encoder": ("Encoder",),
    "metrics": ("Metrics", "compare"),
    "network.runner": ("Network",),
    "scaling": ("ValueRange", "survey"),
    "screening.images": ("segment",),
    "screening.screen": ("Screen",),
    "summary": ("StreamInfo", "info"),
}


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(importlib.import_module(f"onboard.{module}"), name)
    raise AttributeError(f"module 'onboard' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
