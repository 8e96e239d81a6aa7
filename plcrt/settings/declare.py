"""Declare a setting once; validation, messages, tuning registers and the reference all read it."""

import dataclasses
import functools
import math
import types
import typing
from collections.abc import Callable, Mapping
from dataclasses import MISSING, dataclass
from typing import Any, Literal, Self, dataclass_transform

from plcrt.settings.values import SMALLEST_POSITIVE, SettingError, describe, number, seconds, suggest

UNSET = math.nan  # the default of a number that may be left out; test it with given()

Role = Literal["param", "pin", "output", "state"]


def given(value: float) -> bool:
    return not math.isnan(value)


@dataclass(frozen=True)
class Declaration:
    role: Role
    help: str = ""
    unit: str = ""
    default: Any = dataclasses.field(default_factory=lambda: MISSING)
    above: float | None = None
    at_least: float | None = None
    at_most: float | None = None
    tunable: bool = False
    feedback: bool = False
    parse: Callable[[Any], Any] | None = None

    @property
    def required(self) -> bool:
        return self.default is MISSING

    @property
    def bounds(self) -> str:
        limits = (("above", self.above), ("at least", self.at_least), ("at most", self.at_most))
        return " and ".join(f"{word} {limit:g}" for word, limit in limits if limit is not None)

    def within_bounds(self, value: float) -> float:
        if (
            (self.above is not None and value < self.above + SMALLEST_POSITIVE)
            or (self.at_least is not None and value < self.at_least)
            or (self.at_most is not None and value > self.at_most)
        ):
            unit = " s" if self.unit == "s" else ""
            raise SettingError(f"must be {self.bounds}{unit}, not {value:g}")
        return value


def declared_field(declaration: Declaration, **options: Any) -> Any:
    return dataclasses.field(metadata={"declaration": declaration}, **options)


def param(
    help: str,
    *,
    unit: str = "",
    default: Any = MISSING,
    above: float | None = None,
    at_least: float | None = None,
    at_most: float | None = None,
    tunable: bool = False,
    parse: Callable[[Any], Any] | None = None,
) -> Any:
    """A setting. One in unit "s" also takes text such as "12min"; a tunable one may change while running."""
    declaration = Declaration("param", help, unit, default, above, at_least, at_most, tunable, parse=parse)
    if isinstance(default, dict):
        return declared_field(declaration, default_factory=default.copy)
    return declared_field(declaration, default=default)


@dataclass_transform(kw_only_default=True, eq_default=False, field_specifiers=(param,))
class Declared:
    """A dataclass whose `param` fields are converted and checked on construction."""

    def __init_subclass__(cls) -> None:
        dataclass(kw_only=True, eq=False)(cls)

    def __post_init__(self) -> None:
        for name, declaration in self.declared("param").items():
            value = getattr(self, name)
            if value is not declaration.default:
                setattr(self, name, self.convert(name, value))
        self.complete()

    def complete(self) -> None:
        """Check settings against each other and fill in those left out. Runs once; may raise SettingError."""

    def settings(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.declared("param")}

    @classmethod
    def declared(cls, role: Role) -> Mapping[str, Declaration]:
        return _declared(typing.cast(type, cls), role)

    @classmethod
    def hint(cls, name: str) -> Any:
        return _hints(typing.cast(type, cls))[name]

    @classmethod
    def convert(cls, name: str, value: object) -> Any:
        declaration = cls.declared("param")[name]
        try:
            if declaration.parse:
                return declaration.parse(value)
            return _convert(value, cls.hint(name), declaration)
        except SettingError as error:
            raise error.under(name) from None

    @classmethod
    def from_table(cls, table: object, also_known: tuple[str, ...] = ()) -> Self:
        """Build from a TOML table. `also_known` names keys that the caller has taken out."""
        table = as_table(table)
        params = cls.declared("param")
        for key in table:
            if key not in params:
                raise SettingError("unknown key" + suggest(key, [*params, *also_known]), key)
        for name, declaration in params.items():
            if declaration.required and name not in table:
                raise SettingError(f"is missing ({declaration.help})", name)
        return cls(**table)


def as_table(value: object) -> dict[str, Any]:
    if not isinstance(value, dict):
        doubled = isinstance(value, list) and value and isinstance(value[0], dict)
        hint = "; write [name], not [[name]]" if doubled else ""
        raise SettingError(f"expected a table, not {describe(value)}{hint}")
    return value


@functools.cache
def _declared(cls: type, role: Role) -> dict[str, Declaration]:
    fields = dataclasses.fields(cls) if dataclasses.is_dataclass(cls) else ()
    found = {field.name: field.metadata.get("declaration") for field in fields}
    return {name: item for name, item in found.items() if item and item.role == role}


@functools.cache
def _hints(cls: type) -> dict[str, Any]:
    return typing.get_type_hints(cls)


def _convert(value: object, hint: Any, declaration: Declaration) -> Any:
    if hint is float:
        return declaration.within_bounds(seconds(value) if declaration.unit == "s" else number(value))
    if hint is int:
        if not number(value).is_integer():
            raise SettingError(f"expected a whole number, not {describe(value)}")
        return int(declaration.within_bounds(number(value)))
    if hint is bool or hint is str:
        if not isinstance(value, hint):
            wanted = "true or false, without quotes" if hint is bool else "text in quotes"
            raise SettingError(f"expected {wanted}, not {describe(value)}")
        return value
    if hint is Any:
        return value
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if origin is Literal:
        if isinstance(value, str) and value.strip().lower() in arguments:
            return value.strip().lower()
        raise SettingError(f"{describe(value)} is not a choice here" + suggest(str(value), arguments))
    if origin in (types.UnionType, typing.Union):
        return _convert_union(value, arguments, declaration)
    if origin is tuple:
        return _convert_list(value, arguments, declaration)
    if origin is dict:
        items = as_table(value).items()
        return {key: _convert_item(key, item, arguments[1], declaration) for key, item in items}
    return value if isinstance(value, hint) else hint.from_table(value)


def _convert_item(key: str, value: object, hint: Any, declaration: Declaration) -> Any:
    try:
        return _convert(value, hint, declaration)
    except SettingError as error:
        raise error.under(key) from None


def _convert_list(value: object, hints: tuple[Any, ...], declaration: Declaration) -> tuple[Any, ...]:
    any_length = hints[-1] is ...
    if not isinstance(value, list | tuple) or not (any_length or len(value) == len(hints)):
        count = "" if any_length else f" of {len(hints)} values"
        raise SettingError(f"expected a list{count} in [brackets], not {describe(value)}")
    return tuple(
        _convert_item(str(index + 1), item, hints[0 if any_length else index], declaration)
        for index, item in enumerate(value)
    )


def _convert_union(value: object, hints: tuple[Any, ...], declaration: Declaration) -> Any:
    if value is None and types.NoneType in hints:
        return None
    errors = []
    for hint in hints:
        if hint is not types.NoneType:
            try:
                return _convert(value, hint, declaration)
            except SettingError as error:
                errors.append(error)
    # Unions here list the number first, so text is best explained by the last member.
    raise errors[-1 if isinstance(value, str) else 0]
