from typing import NamedTuple


class StepTestState(NamedTuple):
    stage: int
    outcome: str  # empty until it ends; it is then still running while it brings the output back
    running: bool
    former_mode: int
