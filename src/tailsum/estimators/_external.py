"""Methods from outside the package: a user's class, "package.module:Class" or "file.py:Class".

Loading one runs its module. So text becomes an `ExternalMethod` only where the user may name code:
in a call, on the command line and in a paper's file. A study's schema refuses such text before
anything else sees it.
"""

import importlib
import inspect
import pkgutil
import re
import sys
import traceback
from functools import cached_property
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import Any, Self

from tailsum.errors import InputError, suggest
from tailsum.estimators.base import Estimator, Formula, Method

#: The folders of the methods that this process has loaded.
_FOLDERS: set[Path] = set()
_IMPORT = re.compile(r"^\s*(?:from\s+(\w+)|import\s+(.+))", re.MULTILINE)


class ExternalMethod(str):
    """The name of a method, which also knows where its class is.

    It is a string, so tasks, digests and tables treat it as they treat any method's name. Where the
    class is plays no part in them, since paths differ between the nodes of a cluster.
    """

    module: str
    _file: Path | None = None
    _folder: Path | None = None
    _class: type | None = None

    @classmethod
    def of_class(cls, given: type, name: str) -> Self:
        method = cls(name)
        method.module, method._class = given.__module__, _checked(given, name)
        return method

    @classmethod
    def as_written(cls, text: str, folder: Path) -> Self:
        """A file's path starts from `folder`, and a module is looked for there too."""
        method, (source, _, name) = cls(text), text.rpartition(":")
        is_file = source.endswith(".py")
        if not (name.isidentifier() and (is_file or all(map(str.isidentifier, source.split("."))))):
            raise InputError(
                f"method '{text}' is not of the form 'file.py:Class' or 'package.module:Class'"
            )
        method.module, method._folder = source, folder.resolve()
        if is_file:
            file = (folder / source).resolve()
            method.module, method._folder, method._file = file.stem, file.parent, file
        return method

    def load(self) -> type[Method]:
        """The class. Its module is imported as a script's neighbours are, with its folder first."""
        return self._class or self._loaded

    def __getstate__(self) -> dict[str, Any]:
        """Another process could not unpickle a class whose folder is not yet on its path."""
        return {name: value for name, value in vars(self).items() if name != "_loaded"}

    @cached_property
    def _loaded(self) -> type[Method]:
        module, name = self._imported(), self.rpartition(":")[2]
        if not hasattr(module, name):
            classes = [key for key, value in vars(module).items() if _is_defined(value, module)]
            hint = suggest(name, classes) if classes else "it defines no class"
            raise InputError(f"method '{self}': there is no class '{name}' in it; {hint}")
        return _checked(getattr(module, name), self)

    def _imported(self) -> ModuleType:
        assert self._folder is not None
        if str(self._folder) not in sys.path:
            _check_neighbours(self._folder)
            sys.path.insert(0, str(self._folder))
        _FOLDERS.add(self._folder)
        if self._file is not None:
            self._check_file(self._file)
        try:
            return importlib.import_module(self.module)
        except (Exception, SystemExit) as error:  # the user's code can raise anything
            raise InputError(f"method '{self}' cannot be imported: {_where(error)}") from error

    def _check_file(self, file: Path) -> None:
        """Python knows a module by its name alone, so that name must lead to this file."""
        if not file.is_file():
            raise InputError(f"method '{self}': there is no file {file}")
        if self.module not in sys.modules:
            importlib.invalidate_caches()  # the file may be newer than this process
        found = None if "." in self.module else find_spec(self.module)
        if found is None or Path(found.origin or "").resolve() != file:
            cause = f"is taken by {found.origin}" if found else "has a dot"
            raise InputError(f"method '{self}': the name '{self.module}' {cause}; rename the file")


def _check_neighbours(folder: Path) -> None:
    """Two folders that each import a `helpers.py` of their own would both get the same one."""
    for other in (known for known in _FOLDERS if str(known) in sys.path):
        own, theirs = ({m.name for m in pkgutil.iter_modules([str(f)])} for f in (folder, other))
        files = [*folder.glob("*.py"), *other.glob("*.py")] if own & theirs else []
        lines = (line for f in files for line in _IMPORT.findall(f.read_text("utf-8", "replace")))
        imported = {word for line in lines for word in re.findall(r"\w+", " ".join(line))}
        if both := own & theirs & imported:
            raise InputError(
                f"{folder} and {other} both have a module '{min(both)}', and Python can load only "
                "one of them; rename one"
            )


def _is_defined(value: Any, module: ModuleType) -> bool:
    return isinstance(value, type) and value.__module__ == module.__name__


def _where(error: BaseException) -> str:
    """The error, with the line of the user's code that raised it. A syntax error names its own."""
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if frame.name == "<module>"]
    place = f" ({own[-1].filename}, line {own[-1].lineno})" if own else ""
    return f"{type(error).__name__}: {error}{place}"


def _checked(given: Any, name: str) -> type[Method]:
    if not (isinstance(given, type) and issubclass(given, Estimator | Formula)):
        raise InputError(
            f"method '{name}' must be a subclass of Estimator, EllipticalEstimator or Formula, "
            "from tailsum.estimators.base"
        )
    if inspect.isabstract(given):
        missing = " and ".join(sorted(vars(given)["__abstractmethods__"]))
        raise InputError(f"method '{name}' must define {missing}")
    if not hasattr(getattr(given, "serves", None), "items"):
        raise InputError(
            f'method \'{name}\' must say what it estimates, as in serves = {{"lognormal": ("sf",)}}'
        )
    return given
