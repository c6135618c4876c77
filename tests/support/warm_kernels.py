"""Fills the kernels' cache on all cores. Otherwise each test process would compile them all."""

import importlib
import pkgutil
from concurrent.futures import ProcessPoolExecutor

from tailsum import kernels
from tailsum.kernels.compiler import Deferred


def load(name):
    members = vars(importlib.import_module(name)).values()
    return len([m.compiled for m in members if isinstance(m, Deferred) and m.__module__ == name])


if __name__ == "__main__":
    names = [module.name for module in pkgutil.iter_modules(kernels.__path__, "tailsum.kernels.")]
    with ProcessPoolExecutor() as pool:
        print(sum(pool.map(load, reversed(names))), "kernels and helpers are ready")
