"""The tanks that can be simulated."""

from plcrt.plant.models.integrating import FlashDrum, IntegratingTank, InverseResponse
from plcrt.plant.models.model import Model
from plcrt.plant.models.sqrt_tank import SqrtTank
from plcrt.plant.models.two_tanks import TwoTanks

MODELS: dict[str, type[Model]] = {
    "sqrt_tank": SqrtTank,
    "integrating_tank": IntegratingTank,
    "inverse_response": InverseResponse,
    "flash_drum": FlashDrum,
    "two_tanks": TwoTanks,
}

__all__ = ["MODELS", "Model"]
