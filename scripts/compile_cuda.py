"""Compile every Warp kernel of hapticx to a CUDA binary. This needs no GPU and no driver.

A kernel is found if it is a module's attribute, or if a function of ``real``, or of ``real`` and
``space``, returns it, by itself or as an attribute. One that the source defines and neither way
finds is an error.
"""

from __future__ import annotations

import ast
import importlib
import inspect
import struct
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType

import warp as wp

import hapticx
from hapticx.physics.fused.runtime import REALS
from hapticx.spaces import SE2, SE3

ARCH = 86
_ELF_MACHINE_CUDA = 190


def defined(path: Path) -> list[str]:
    """The names of the functions in a source file that are decorated as kernels."""
    return [
        node.name
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.FunctionDef)
        and any(ast.unparse(each).startswith("wp.kernel") for each in node.decorator_list)
    ]


def kernels(module: ModuleType) -> Iterator[tuple[str, wp.Kernel]]:
    """The kernels that ``module`` holds or makes, each with its precision if it has a choice."""
    for value in list(vars(module).values()):
        made = {"": value}
        function = inspect.unwrap(value) if hasattr(value, "cache_info") else value
        names = list(inspect.signature(function).parameters) if inspect.isfunction(function) else []
        if names == ["real"]:
            made = {real.__name__: value(real) for real in REALS.values()}
        elif names == ["real", "space"]:
            made = {f"{real.__name__} SE(2)": value(real, SE2) for real in REALS.values()}
            made["float64 SE(3)"] = value(wp.float64, SE3)
        for precision, result in made.items():
            members = getattr(result, "__dict__", {}).values() if precision else ()
            for each in (result, *members, *(result if isinstance(result, tuple) else ())):
                if isinstance(each, wp.Kernel) and each.func.__module__ == module.__name__:
                    yield precision, each


def is_cubin_of(binary: bytes, kernel: wp.Kernel) -> bool:
    """Whether ``binary`` is an ELF file for NVIDIA's GPUs with the machine code of ``kernel``."""
    return (
        binary[:4] == b"\x7fELF"
        and struct.unpack_from("<H", binary, 18) == (_ELF_MACHINE_CUDA,)
        and f".text.{kernel.get_mangled_name()}".encode() in binary
    )


def main() -> None:
    wp.config.log_level = wp.LOG_WARNING
    wp.init()
    root = Path(hapticx.__file__).parent
    sources = {path: names for path in sorted(root.rglob("*.py")) if (names := defined(path))}
    if not sources:
        sys.exit(f"No kernels were found under {root}.")
    for path, names in sources.items():
        name = ".".join(path.relative_to(root.parent).with_suffix("").parts)
        found = list(kernels(importlib.import_module(name)))
        if missed := set(names) - {kernel.func.__name__ for _, kernel in found}:
            sys.exit(f"{name}: cannot reach {', '.join(sorted(missed))}. See {__file__}.")
        binaries: dict[object, bytes] = {}
        for precision, kernel in found:
            if kernel.module not in binaries:
                with tempfile.TemporaryDirectory() as folder:
                    wp.compile_aot_module(
                        kernel.module, arch=ARCH, module_dir=folder, use_ptx=False
                    )
                    binaries[kernel.module] = next(Path(folder).glob("*.cubin")).read_bytes()
            label = f"{name}.{kernel.func.__name__} {precision}".strip()
            if not is_cubin_of(binaries[kernel.module], kernel):
                sys.exit(f"{label}: the result is no CUDA binary of this kernel.")
            print(f"{label}: sm_{ARCH}, {len(binaries[kernel.module]) // 1024} kB", flush=True)


if __name__ == "__main__":
    main()
