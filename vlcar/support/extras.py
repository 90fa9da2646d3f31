"""Importing what only an extra installs."""

from importlib import import_module
from typing import Any

from vlcar.errors import UsageError


def require(module: str, extra: str, purpose: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        remedy = f"pip install 'vlcar[{extra}]'"
        raise UsageError(f"{purpose} needs the extra '{extra}': {remedy}") from None
