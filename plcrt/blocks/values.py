"""`clamp`, and the checks of settings under the names by which users' own blocks import them."""

from plcrt.settings.values import LARGEST_SETTING, SMALLEST_POSITIVE, SettingError, describe, number, seconds, suggest

__all__ = ["LARGEST_SETTING", "SMALLEST_POSITIVE", "SettingError", "clamp", "describe", "number", "seconds", "suggest"]


def clamp(value: float, low: float, high: float) -> float:
    return low if value < low else high if value > high else value
