"""Checks of the settings that users give."""

import math
from dataclasses import fields
from typing import Any

from catalog.errors import InputError


def require(holds: bool, rule: str) -> None:
    if not holds:
        raise InputError(f"Impossible setting: {rule}.")


def require_finite(settings: Any) -> None:
    for field in fields(settings):
        value = getattr(settings, field.name)
        require(not isinstance(value, float) or math.isfinite(value), f"{field.name} must be finite")
