"""How busy a strip is: it sets the step when none is given, and tells noise that would be smaller verbatim."""

from onboard.codecs.pyramid.pixels import fraction_bits
from onboard.engine.state import Engine, newest_samples, rows_of
from onboard.kernels.access import peek
from onboard.kernels.integer import LOG_BITS, ceil_div, log2_fixed
from onboard.kernels.jit import kernel

ROW_STRIDE = 3
NOISE_BITS = 520  # Q8: noise takes log2(mean difference / step) bits a sample and this much more
DENSE_OCTAVES = 9  # beyond so many, the contexts end and the coder's last table fits loosely
LOOSE_BITS = 340  # Q8
HYSTERESIS = 1 << LOG_BITS  # a change between verbatim and coded strips is dear


@kernel
def mean_difference(engine: Engine, distance: int) -> int:
    """Between samples so many columns apart, in the latents' units; down the rows if the image is too narrow."""
    image, samples, rows = engine.image, newest_samples(engine), rows_of(engine, engine.turn)
    down, across = (0, distance * image.bands) if image.width > distance else (1, 0)
    total = count = 0
    for index in range(ceil_div(rows - down, ROW_STRIDE)):
        first, second = samples[index * ROW_STRIDE], samples[index * ROW_STRIDE + down][across:]
        for column in range(len(second)):
            total += abs(peek(first, column) - peek(second, column))
        count += len(second)
    return (total << fraction_bits(image)) // max(count, 1)


@kernel
def is_noise(engine: Engine, step: int, was_noise: int) -> bool:
    """Whether the newest strip, coded with this step, would take as many bits as its samples have."""
    octaves = log2_fixed(min(mean_difference(engine, 1), mean_difference(engine, 2))) - log2_fixed(step)
    bits = octaves + NOISE_BITS + LOOSE_BITS * (octaves > DENSE_OCTAVES << LOG_BITS) + HYSTERESIS * was_noise
    return bits >= engine.image.bit_depth << LOG_BITS
