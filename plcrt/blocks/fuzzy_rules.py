"""The fuzzy controller's sets and rule table: the defaults, and the checks of those that people write."""

from plcrt.blocks.mamdani import Rule, Triangle
from plcrt.blocks.values import SettingError, suggest

Sets = dict[str, dict[str, tuple[float, float, float]]]
Table = dict[str, tuple[str, ...]]

VARIABLES = ("error", "change", "step")
NO_RULE = "-"
EVEN_SETS = {
    name: (peak - 0.5, peak, peak + 0.5)
    for name, peak in {"NB": -1.0, "NS": -0.5, "Z": 0.0, "PS": 0.5, "PB": 1.0}.items()
}
# Table V of Thillai Rani, Deepa and Arulselvi. Rows: the error. Columns: its change, NB to PB.
PAPER_TABLE: Table = {
    "NB": ("NB", "NB", "NS", "NS", "Z"),
    "NS": ("NB", "NS", "NS", "Z", "PS"),
    "Z": ("NS", "NS", "Z", "PS", "PS"),
    "PS": ("NS", "Z", "PS", "PS", "PB"),
    "PB": ("Z", "PS", "PS", "PB", "PB"),
}


def build_rules(sets: Sets, table: Table) -> list[Rule]:
    """Raises SettingError."""
    for variable in sets:
        if variable not in VARIABLES:
            raise SettingError("unknown variable" + suggest(variable, VARIABLES), "sets", variable)
    errors, changes, steps = (_triangles(variable, sets.get(variable, EVEN_SETS)) for variable in VARIABLES)
    if not table:
        if not list(errors) == list(changes) == list(steps) == list(EVEN_SETS):
            names = ", ".join(EVEN_SETS)
            raise SettingError(f"is missing; the default table needs the sets {names}, from low to high", "rules")
        table = PAPER_TABLE
    for name in table:
        if name not in errors:
            raise SettingError("is not a set of the error" + suggest(name, errors), "rules", name)
    rules = []
    for name, error in errors.items():
        row = table.get(name, ())
        if len(row) != len(changes):
            wanted = f"{len(changes)} entries, one for each set of the change ({', '.join(changes)})"
            raise SettingError(f"needs {wanted}, not {len(row)}", "rules", name)
        for change, step in zip(changes.values(), row, strict=True):
            if step in steps:
                rules.append(Rule(error, change, steps[step]))
            elif step != NO_RULE:
                raise SettingError(f"{step!r} is not a set of the step" + suggest(step, steps), "rules", name)
    if not rules:
        raise SettingError(f"holds no rule: every entry is {NO_RULE!r}", "rules")
    return rules


def _triangles(variable: str, sets: dict[str, tuple[float, float, float]]) -> dict[str, Triangle]:
    """One variable's sets, from the lowest peak to the highest."""
    if not sets:
        raise SettingError("needs at least one set, such as Z = [-0.5, 0, 0.5]", "sets", variable)
    for name, (left, peak, right) in sets.items():
        key = "sets", variable, name
        if name == NO_RULE:
            raise SettingError("cannot name a set: in the table it means no rule", *key)
        if not left <= peak <= right or left == right:
            raise SettingError("must be [left foot, peak, right foot], rising, with the feet apart", *key)
        if abs(peak) > 1 or left >= 1 or right <= -1:
            raise SettingError(f"must peak in and cover part of -1 to 1: sets are fractions of {variable}_range", *key)
    order = sorted(sets, key=lambda name: (sets[name][1], sets[name], name))
    return {name: Triangle(*sets[name]) for name in order}
