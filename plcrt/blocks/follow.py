from plcrt.blocks.declare import pin
from plcrt.blocks.fading import FadingController


class Follow(FadingController):
    """Passes a signal on as the output. It gives a controller that is wired from blocks a loop's modes and limits."""

    value: float = pin("The wired controller's result")

    def law(self) -> float:
        return self.value
