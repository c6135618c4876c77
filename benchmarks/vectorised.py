"""Shows from the generated code that the kernels use SIMD instructions.

    python benchmarks/vectorised.py

Each kernel is compiled afresh, since Numba cannot show cached code. The table gives the widest
vector of doubles in its optimised LLVM code, and the number of arithmetic operations at that width.
"""

import importlib
import pkgutil
import re

import numba
from numba.core.dispatcher import Dispatcher

import tailsum.kernels

ARITHMETIC = re.compile(
    r"= (?:f(?:add|sub|mul|div|cmp)|select|call) [^<\n]*(?:<\d+ x i1> [^<]*)?<(\d+) x double>"
)
#: These only move data.
MOVERS = ("columns", "pick")


def main() -> None:
    print("| kernel | lanes | vector operations |\n| --- | ---: | ---: |")
    scalar = []
    for found in pkgutil.iter_modules(tailsum.kernels.__path__):
        module = importlib.import_module(f"tailsum.kernels.{found.name}")
        for name, kernel in vars(module).items():
            own = isinstance(kernel, Dispatcher) and kernel.__module__ == module.__name__
            if not own or kernel.targetoptions.get("forceinline") or name in MOVERS:
                continue
            options = {k: v for k, v in kernel.targetoptions.items() if k != "nopython"}
            fresh = numba.njit(kernel.signatures[0], **options)(kernel.py_func)
            widths = list(map(int, ARITHMETIC.findall(fresh.inspect_llvm(fresh.signatures[0]))))
            lanes = max(widths, default=1)
            print(f"| `{found.name}.{name}` | {lanes} | {widths.count(lanes)} |")
            scalar += [name] * (lanes == 1)
    print(f"\nNot vectorised: {', '.join(scalar) or 'none'}")


if __name__ == "__main__":
    main()
