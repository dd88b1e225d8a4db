"""Classes under their public names.

pickle and skops call a class by its `__module__`, so that has to be the public package. The price
is that `inspect.getsource` looks for the class there, in vain. It does find the methods.
"""

from typing import Any


def publish(namespace: dict[str, Any]) -> None:
    """Have pickles call a package's exported classes by their public names."""
    for name in namespace["__all__"]:
        member = namespace[name]
        if isinstance(member, type) and "._" in member.__module__:
            member.__module__ = namespace["__name__"]
