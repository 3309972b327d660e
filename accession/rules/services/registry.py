"""Declares micro-services, finds them by name, and checks their arguments."""

import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from importlib.metadata import entry_points
from types import ModuleType
from typing import Any, get_type_hints

import msgspec

from accession.errors import Invalid

ENTRY_POINTS = "sheaf.micro_services"

Function = Callable[..., Any]


@dataclass(frozen=True)
class Service:
    run: Function
    acts: bool
    undo: Function | None
    is_done: Function | None
    literal: Sequence[str]

    @cached_property
    def _parameters(self) -> dict[str, tuple[Any, bool]]:
        """The type of each, and whether it is required."""
        hints = get_type_hints(self.run, include_extras=True)
        parameters = list(inspect.signature(self.run).parameters.values())[1:]
        return {it.name: (hints.get(it.name, Any), it.default is it.empty) for it in parameters}

    def check_names(self, names: Iterable[str]) -> None:
        given, known = set(names), self._parameters
        if unknown := given - known.keys():
            raise Invalid(f"it takes no {min(unknown)!r}", f"it takes {', '.join(known) or 'nothing'}")
        if missing := [name for name, (_, required) in known.items() if required and name not in given]:
            raise Invalid(f"it needs {missing[0]!r}")

    def checked(self, arguments: Mapping[str, Any]) -> dict[str, Any]:
        converted = {}
        for name, value in arguments.items():
            try:
                converted[name] = msgspec.convert(value, self._parameters[name][0], dec_hook=_read)
            except msgspec.ValidationError as error:
                raise Invalid(f"its {name!r} does not fit: {error}") from None
        return converted


def micro_service(
    *,
    acts: bool = False,
    undo: Function | None = None,
    is_done: Function | None = None,
    literal: Sequence[str] = (),
) -> Callable[[Function], Service]:
    """Makes a micro-service of `function(context, **arguments)`. Its annotations check the arguments.

    One that `acts` changes something at once, and so cannot run before an operation. If its chain fails
    or is killed, `undo` is called with the same arguments, however far it got. If `is_done` says that
    there is nothing to do, it is neither run nor undone. Arguments in `literal` hold no expressions.
    """
    return lambda run: Service(run, acts or undo is not None, undo, is_done, literal)


def services_in(*modules: ModuleType) -> dict[str, Service]:
    return {name: it for module in modules for name, it in vars(module).items() if isinstance(it, Service)}


def plugged_in(name: str) -> Service | None:
    for point in entry_points(group=ENTRY_POINTS, name=name):
        try:
            found = point.load()
        except Exception as error:
            raise Invalid(f"the plug-in {point.value} cannot be loaded: {error!r}") from None
        return found if isinstance(found, Service) else micro_service()(found)
    return None


def _read(kind: Any, value: Any) -> Any:
    try:
        return kind(value)
    except Invalid as error:
        raise ValueError(error.message) from None
