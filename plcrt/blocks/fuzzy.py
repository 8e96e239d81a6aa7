from plcrt.blocks.declare import output, param, state
from plcrt.blocks.fuzzy_rules import Sets, Table, build_rules
from plcrt.blocks.mamdani import infer
from plcrt.blocks.sampled import Sampled


class Fuzzy(Sampled):
    """Mamdani fuzzy control (Thillai Rani, Deepa and Arulselvi): each sample, u += rules(e, Δe).

    e is sp − pv, negated for direct action, and Δe its change since the last sample. Inference is min and max, and
    the step is the exact centroid. It acts much like an incremental PI whose integral gain goes with
    step_range / (error_range · sample_time), so a shorter sample time can make the loop oscillate.

    On going to auto, Δe counts from the error as it stands: the first move is one ordinary step for that error.
    """

    error_range: float = param("The error's sets span ± this; more counts as this", unit="pv", above=0, tunable=True)
    change_range: float = param("The same for the error's change in one sample", unit="pv", above=0, tunable=True)
    step_range: float = param("The sets of the output's step span ± this", unit="out", above=0, tunable=True)
    sets: Sets = param(
        "For error, change or step: named triangles as fractions of its range, such as error.Z = [-0.5, 0, 0.5]; "
        "a variable left out has NB, NS, Z, PS and PB, evenly spaced",
        default={},
    )
    rules: Table = param(
        'For each set of the error, a row such as Z = ["NS", "NS", "Z", "PS", "PS"]: the step for each set of the '
        'change from low to high, or "-" for no rule; the paper\'s table if left out',
        default={},
    )

    move: float = output("The step that the rules last asked for, before the limits", unit="out")
    no_rule: float = output("1 if no rule fired at the last sample; the output then stays where it is")

    last_error: float = state(0.0)

    def complete(self) -> None:
        self._rules = build_rules(self.sets, self.rules)

    def sample(self) -> float:
        error = self._error()
        change, self.last_error = error - self.last_error, error
        step = infer(self._rules, error / self.error_range, change / self.change_range)
        self.no_rule = float(step is None)
        self.move = (step or 0.0) * self.step_range
        return self.out + self.move

    def start(self) -> None:
        super().start()
        self.last_error = self._error()

    def take_over(self, out: float) -> None:
        super().take_over(out)
        self.last_error = self._error()

    def _error(self) -> float:
        return self.sign * (self.sp - self.pv)
