"""The flight library: the same kernels that Python runs, built for a board behind the C interface of `c/onboard.h`.

built = build("armv7", ["pyramid"])
program = link_program(built, ["firmware.c"])
subprocess.run([*built.target.runner(), program])
"""

from export.library.building import Built, build, link_program
from export.library.targets import TARGETS, Target, target_named

__all__ = ["TARGETS", "Built", "Target", "build", "link_program", "target_named"]
