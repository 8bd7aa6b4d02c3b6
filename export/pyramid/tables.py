"""The pyramid's fixed-point tables, made from its analysis and predictor graphs."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from onnx import ModelProto

from export.graphs import constants
from export.pyramid.filters import TAPS, Floats, steps_of
from onboard import tokens
from onboard.codecs.pyramid import shape
from onboard.codecs.pyramid.tables import CHANNEL_AT_PLACE, LAYOUT
from onboard.tables import require

_LOG_BITS = 8  # of the logarithms that the trends weigh


def _fixed(values: NDArray[Any], bits: int) -> Floats:
    return np.rint(values * (1 << bits))


def _transform(weights: Mapping[str, Floats]) -> dict[str, Floats]:
    filters = np.concatenate([weights[f"filters_{stage}"].reshape(-1, 2, TAPS) for stage in range(shape.STAGES)])
    filters[:, 1] = np.roll(filters[:, 1], -1, 1)
    mixing = _fixed(weights["mixing"][:, CHANNEL_AT_PLACE, 0, 0], shape.MIXING_BITS)
    return {
        "lifting": _fixed(steps_of(filters), shape.LIFTING_BITS),
        "mixing": mixing,
        "unmixing": _fixed(np.linalg.inv(mixing), shape.MIXING_BITS + shape.UNMIXING_BITS),
    }


def _predictors(weights: Mapping[str, Floats]) -> dict[str, NDArray[Any]]:
    pairs = _fixed(np.stack([weights[name][..., 0, 0] for name in ("here", "around")], -1), shape.TAP_BITS)
    used = pairs.any(axis=3)
    require(used.sum(axis=2).max() <= shape.MAX_TAPS, f"a predictor has more than {shape.MAX_TAPS} taps")
    inputs = np.argsort(~used, axis=2, kind="stable")[..., : shape.MAX_TAPS]
    bits = {
        "bias": shape.TAP_BITS,
        "exponent": shape.TREND_BITS,
        "trend": shape.TREND_BITS,
        "offset": shape.TREND_BITS + _LOG_BITS,
    }
    return {
        "tap_inputs": inputs * np.take_along_axis(used, inputs, 2),
        "tap_weights": np.take_along_axis(pairs, inputs[..., None], 2),
        **{name: _fixed(weights[name][..., 0, 0], count) for name, count in bits.items()},
        "energy": _fixed(weights["energy"], shape.ENERGY_BITS),
        "thresholds": _fixed(weights["thresholds"], shape.FRACTION_BITS),
        "centroids": _fixed(weights["centroids"], shape.FRACTION_BITS),
        "frequencies": tokens.frequencies(weights["probabilities"]),
    }


def arrays_from(graphs: Mapping[str, ModelProto]) -> dict[str, NDArray[Any]]:
    values = _transform(constants(graphs["analysis"])) | _predictors(constants(graphs["predictor"]))
    with np.errstate(invalid="ignore"):
        arrays = {name: values[name].astype(dtype) for name, (dtype, _) in LAYOUT.items()}
    for name, array in arrays.items():
        require(np.array_equal(array, values[name]), f"{name} does not fit {array.dtype}")
    return arrays
