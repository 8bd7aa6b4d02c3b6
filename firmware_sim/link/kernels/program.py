"""Both ends of the link as one program, so that a first run compiles once."""

from firmware_sim.link.kernels import sender
from firmware_sim.link.kernels.correction import correct_block
from firmware_sim.link.kernels.search import find_pattern
from firmware_sim.link.kernels.viterbi import viterbi_decode

EXPORTS = {
    **sender.EXPORTS,
    "correct_block": correct_block,
    "find_pattern": find_pattern,
    "viterbi_decode": viterbi_decode,
}
