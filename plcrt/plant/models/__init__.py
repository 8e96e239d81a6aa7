"""The tanks that can be simulated."""

from plcrt.plant.models.model import Model
from plcrt.plant.models.sqrt_tank import SqrtTank

MODELS: dict[str, type[Model]] = {"sqrt_tank": SqrtTank}

__all__ = ["MODELS", "Model"]
