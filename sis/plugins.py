"""Finding the methods, targets and commands that a package holds, so that no list of them has to be kept."""

import importlib
import pkgutil
from collections.abc import Iterator
from typing import TypeVar

T = TypeVar("T")


def import_modules(package: str) -> None:
    for module in pkgutil.walk_packages(importlib.import_module(package).__path__, f"{package}."):
        importlib.import_module(module.name)


def named_subclasses(base: type[T]) -> Iterator[type[T]]:
    """The descendants of `base` that set their own `name`."""
    for child in base.__subclasses__():
        if "name" in vars(child):
            yield child
        yield from named_subclasses(child)
