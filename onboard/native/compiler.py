"""The compiler process: `python -m onboard.native.compiler MODULE` writes MODULE's program to standard output."""

import argparse
import contextlib
import importlib
import json
import sys
from typing import Any

from onboard.native.host import host_machine
from onboard.native.linking import foreign_symbols, link
from onboard.native.lowering import lower, parameter_codes, take_over_numba
from onboard.native.program import Program, fingerprint


def _sources(module_name: str) -> dict[str, str]:
    packages = {"onboard", module_name.partition(".")[0]}
    modules = [module for name, module in sys.modules.items() if name.partition(".")[0] in packages]
    return {path: fingerprint(path) for module in modules if (path := getattr(module, "__file__", None))}


def _compile(module_name: str, form: str) -> bytes:
    take_over_numba()
    exports: dict[str, Any] = importlib.import_module(module_name).EXPORTS
    sources = _sources(module_name)
    signatures = {name: parameter_codes(entry) for name, entry in exports.items()}
    if form == "lowered":
        return Program(signatures, sources, json.dumps(lower(exports)).encode()).to_bytes()
    machine = host_machine()
    module = link(lower(exports), exports, machine)
    if needed := foreign_symbols(module):
        raise SystemExit(f"{module_name} is not flight code: it needs {', '.join(needed)}")
    if form == "ir":
        return str(module).encode()
    if form == "assembly":
        return str(machine.emit_assembly(module)).encode()
    return Program(signatures, sources, machine.emit_object(module)).to_bytes()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("module")
    parser.add_argument("--emit", choices=["program", "ir", "assembly", "lowered"], default="program")
    arguments = parser.parse_args()
    with contextlib.redirect_stdout(sys.stderr):
        output = _compile(arguments.module, arguments.emit)
    sys.stdout.buffer.write(output)


if __name__ == "__main__":
    main()
