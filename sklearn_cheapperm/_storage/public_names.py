"""Classes under their public names, whose source can still be found.

pickle and skops call a class by its `__module__`, so that has to be the public package. But
`inspect` looks for a class in the `__file__` of that same module. So the package answers that one
question from `inspect.getfile` with the file that defines the class, and any other as usual.
"""

import inspect
import sys
from typing import Any


def publish(namespace: dict[str, Any]) -> None:
    """Have pickles call a package's exported classes by their public names."""
    package, package_file = namespace["__name__"], namespace.pop("__file__", None)
    class_files: dict[type, str | None] = {}
    for name in namespace["__all__"]:
        cls = namespace[name]
        if isinstance(cls, type) and "._" in cls.__module__:
            class_files[cls] = getattr(sys.modules[cls.__module__], "__file__", None)
            _move(cls, package)

    def missing_attribute(name: str) -> str | None:
        if name != "__file__":
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        caller = sys._getframe().f_back
        if caller is None or caller.f_code is not inspect.getfile.__code__:
            return package_file  # type: ignore[no-any-return]
        return class_files.get(caller.f_locals.get("object", object), package_file)

    namespace["__getattr__"] = missing_attribute


def _move(cls: type, package: str) -> None:
    first_line = vars(cls).get("__firstlineno__")
    cls.__module__ = package  # From Python 3.13, this drops the line by which `inspect` finds it.
    if first_line is not None:
        cls.__firstlineno__ = first_line  # type: ignore[attr-defined]
