"""Calls into a loop's controller, which may be a user's: it can raise anything, and hold numpy's numbers."""

import math
from numbers import Real

from plcrt.blocks import Controller, SettingError
from plcrt.engine.runner import checked, explain


def check_tunables(controller: Controller) -> None:
    for name, value in controller.tunables().items():
        if isinstance(value, bool) or not isinstance(value, Real):
            raise SettingError("is declared tunable, so it must be a number", name)


def plain(value: object) -> float:
    return float(value) if isinstance(value, float | Real) else math.nan


def tunables(controller: Controller) -> dict[str, float]:
    return {name: plain(value) for name, value in controller.tunables().items()}


def estimates(controller: Controller) -> dict[str, float]:
    """None, if the controller cannot give them."""
    try:
        return {str(name): checked(value) for name, value in controller.learned().items()}
    except Exception:
        return {}


def retune(controller: Controller, params: dict[str, float]) -> None:
    """Skips what is not finite: a default that stands for "none". Raises only SettingError."""
    try:
        controller.tune(**{name: value for name, value in params.items() if math.isfinite(value)})
    except SettingError:
        raise
    except Exception as error:
        raise SettingError(f"the controller cannot work with these values ({explain(error)})") from None


def failure(error: BaseException) -> str:
    return f"the controller failed ({explain(error)}); request auto to restart it"


def integral_at_limit(controller: Controller) -> float:
    try:
        return plain(controller.integral_at_limit())
    except Exception:
        return math.nan
