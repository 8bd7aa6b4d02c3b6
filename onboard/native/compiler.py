"""The compiler process: `python -m onboard.native.compiler MODULE` writes MODULE's program to standard output."""

import argparse
import contextlib
import dataclasses
import gc
import importlib
import sys
from typing import Any

from onboard.native import cache
from onboard.native.host import host_machine
from onboard.native.linking import foreign_symbols, link
from onboard.native.program import CHECKED, LOWERED, PLAIN, Program, fingerprint


def _sources(module_name: str) -> dict[str, str]:
    packages = {"onboard", module_name.partition(".")[0]}
    modules = [module for name, module in sys.modules.items() if name.partition(".")[0] in packages]
    return {path: fingerprint(path) for module in modules if (path := getattr(module, "__file__", None))}


def _lower(module_name: str) -> Program:
    from onboard.native.lowering import lower, parameter_codes, take_over_numba

    take_over_numba()
    gc.set_threshold(200_000)  # Numba would spend a tenth of its time collecting
    exports: dict[str, Any] = importlib.import_module(module_name).EXPORTS
    signatures = {name: parameter_codes(entry) for name, entry in exports.items()}
    program = Program.of_modules(signatures, _sources(module_name), lower(exports))
    cache.keep(module_name, LOWERED, program)
    return program


def _compile(module_name: str, form: str) -> bytes:
    lowered = cache.fetch(module_name, LOWERED) or _lower(module_name)
    if form == LOWERED:
        return lowered.to_bytes()
    machine = host_machine()
    module = link(lowered.modules(), lowered.signatures, machine, checked=form == CHECKED)
    if needed := foreign_symbols(module):
        raise SystemExit(f"{module_name} is not flight code: it needs {', '.join(needed)}")
    if form == "ir":
        return str(module).encode()
    if form == "assembly":
        return str(machine.emit_assembly(module)).encode()
    return dataclasses.replace(lowered, code=machine.emit_object(module)).to_bytes()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("module")
    parser.add_argument("--emit", choices=[PLAIN, CHECKED, LOWERED, "ir", "assembly"], default=PLAIN)
    arguments = parser.parse_args()
    with contextlib.redirect_stdout(sys.stderr):
        output = _compile(arguments.module, arguments.emit)
    sys.stdout.buffer.write(output)


if __name__ == "__main__":
    main()
