"""The tanks that can be simulated."""

from plcrt.plant.models.cascaded_tanks import CascadedTanks
from plcrt.plant.models.first_order import FirstOrder
from plcrt.plant.models.integrating import FlashDrum, IntegratingTank, InverseResponse
from plcrt.plant.models.model import Model
from plcrt.plant.models.sqrt_tank import DrainingTank, SqrtTank
from plcrt.plant.models.two_tanks import TwoTanks

MODELS: dict[str, type[Model]] = {
    "sqrt_tank": SqrtTank,
    "integrating_tank": IntegratingTank,
    "inverse_response": InverseResponse,
    "flash_drum": FlashDrum,
    "two_tanks": TwoTanks,
    "cascaded_tanks": CascadedTanks,
    "first_order": FirstOrder,
    "draining_tank": DrainingTank,
}

__all__ = ["MODELS", "Model"]
