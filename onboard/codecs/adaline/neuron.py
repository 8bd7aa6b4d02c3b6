"""The adaptive linear neuron, sixteen side by side: a weighted sum, and the delta rule.

A row of `inputs` and of `weights` is one vector. The inter-band form gives each lane a neuron of its own; the paper's
forms spread one neuron's inputs over the lanes.
"""

from onboard.kernels.jit import Int32s, inline_kernel
from onboard.kernels.vector import LANES, Lanes, load, splat, store


@inline_kernel
def set_input(inputs: Int32s, row: int, value: Lanes) -> None:
    store(inputs, row * LANES, value)


@inline_kernel
def respond(weights: Int32s, inputs: Int32s, first: int, stop: int, dropped_bits: int) -> Lanes:
    """Σ weight × input over some rows, modulo 2**32.

    The sum is exact whenever it fits, however large its terms, and twice the range of what is predicted always fits.
    A larger one is a useless prediction anyway: it wraps alike on every processor, and callers clamp it.
    """
    response = splat(0)
    for row in range(first, stop):
        response += (load(weights, row * LANES) >> dropped_bits) * load(inputs, row * LANES)
    return response


@inline_kernel
def learn(weights: Int32s, inputs: Int32s, first: int, stop: int, gain: Lanes) -> None:
    """Weight += gain × input. The gain is η × error."""
    for row in range(first, stop):
        store(weights, row * LANES, load(weights, row * LANES) + gain * load(inputs, row * LANES))
