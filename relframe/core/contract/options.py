"""A plugin's options: read from its attrs fields, converted from text and validated."""

import enum
import inspect
import math
import numbers
import sys
import types
import typing
import weakref
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any, Literal

import attrs

from relframe.core.contract.errors import UsageError, describe, unknown

_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_NAMES = {bool: "true or false", int: "integer", float: "number", str: "text", type(None): "none"}
_OPTIONS: "weakref.WeakKeyDictionary[type, dict[str, Option]]" = weakref.WeakKeyDictionary()


@attrs.frozen
class Option:
    """One option of a plugin, with the name, type, default and help text of its attrs field."""

    name: str
    annotation: Any
    default: Any
    help: str

    @property
    def type(self) -> str:
        """A description of the values that this option accepts, such as "integer | none"."""
        words = [_NAMES.get(each, getattr(each, "__name__", str(each))) for each in self._choices()]
        return " | ".join(words)

    def convert(self, value: object) -> object:
        """Return a value converted to this option's type, parsing it if it is command-line text."""
        for choice in self._choices():
            try:
                return _as(choice, value)
            except (ValueError, KeyError):
                continue
        raise ValueError(f"{self.name} takes {self.type}, not {value!r}")

    def _choices(self) -> list[Any]:
        pending, choices = [self.annotation], []
        while pending:
            choice = pending.pop(0)
            if typing.get_origin(choice) in (typing.Union, types.UnionType, Literal):
                pending[:0] = typing.get_args(choice)
            else:
                choices.append(choice)
        # Try str last, as it accepts any text.
        return sorted(choices, key=lambda choice: choice is str)


def _as(choice: Any, value: object) -> object:
    """Convert `value` to one member of a union type, which is a class or a literal value.

    Raise ValueError or KeyError if the value does not fit that member.
    """
    text = value.strip().lower() if isinstance(value, str) else None
    if choice is type(None) or choice is None:
        return {None: None, "none": None}[text if value is None or text else "?"]
    if choice is bool:
        return _TRUTH[text or str(value).lower()]
    if choice in (int, float):
        if isinstance(value, bool) or not isinstance(value, str | numbers.Real):
            raise ValueError
        number = float(value)
        if math.isnan(number) or (choice is int and not number.is_integer()):
            raise ValueError
        return choice(number)
    if isinstance(choice, str | int):
        return {str(choice).lower(): choice}[text or str(value)]
    if text is None or choice in (str, object, Any):
        return value
    if choice is Path or (isinstance(choice, type) and issubclass(choice, enum.Enum)):
        return choice(str(value))
    raise ValueError  # text for a type such as tuple needs a converter on the field


def options_of(plugin: type) -> dict[str, Option]:
    """Return the options of a plugin class by name: its attrs fields, or none without attrs."""
    if plugin in _OPTIONS or not attrs.has(plugin):
        return _OPTIONS.get(plugin, {})
    options = _OPTIONS[plugin] = {}
    for field in attrs.fields(plugin):
        if field.init and field.name != "name":
            default = field.default
            if isinstance(default, attrs.Factory):  # type: ignore[arg-type]
                default = None if default.takes_self else default.factory()
            default = None if default is attrs.NOTHING else default
            annotation = _annotation(plugin, field) or (
                object if default is None else type(default)
            )
            options[field.alias] = Option(
                field.alias, annotation, default, field.metadata.get("help", "")
            )
    return options


def _annotation(plugin: type, field: Any) -> Any:
    """Return the type of an attrs field, or None if it cannot be resolved.

    A field with its own converter gets `object`, so that values reach that converter unchanged.
    """
    if field.converter:
        return object
    holder = types.SimpleNamespace(__annotations__={"field": field.type})
    try:
        names = vars(sys.modules[plugin.__module__]) if isinstance(field.type, str) else {}
        return field.type and typing.get_type_hints(holder, names)["field"]
    except Exception:
        return None


def configure(plugin: Any, values: Mapping[str, object]) -> Any:
    """Return an instance of a plugin class, or a copy of an instance, with these options set."""
    is_class = inspect.isclass(plugin)
    if not (is_class or values):
        return plugin
    options = options_of(plugin if is_class else type(plugin))
    refuse_unknown(name_of(plugin), values, options)
    try:
        converted = {name: options[name].convert(value) for name, value in values.items()}
        return plugin(**converted) if is_class else attrs.evolve(plugin, **converted)
    except Exception as error:
        cause = error.args[0] if isinstance(error, ValueError) and error.args else describe(error)
        raise UsageError(f"Bad option for {name_of(plugin)}: {cause}") from error


def refuse_unknown(plugin: str, given: Iterable[str], known: Collection[str]) -> None:
    """Raise an error if any of the options that were given to a plugin is not among its own."""
    for name in given:
        if name not in known:
            hint = "" if known else " Options are the fields of an attrs class."
            raise UsageError(unknown(f"{plugin} option", name, known) + hint)


def name_of(plugin: Any) -> str:
    """Return a plugin's `name` attribute, or the name of its class if it has none."""
    name = getattr(plugin, "name", None)
    if isinstance(name, str):
        return name
    cls = plugin if inspect.isclass(plugin) else type(plugin)
    field = attrs.fields_dict(cls).get("name") if attrs.has(cls) else None
    return field.default if field and isinstance(field.default, str) else cls.__name__


def record(plugin: Any) -> dict[str, object]:
    """Return a plugin's name and option values as a dictionary that can be written as JSON."""
    values: dict[str, object] = {"name": name_of(plugin)}
    for name in options_of(type(plugin)):
        value = getattr(plugin, name, getattr(plugin, f"_{name}", None))
        values[name] = value if isinstance(value, str | int | float | None) else str(value)
    return values
