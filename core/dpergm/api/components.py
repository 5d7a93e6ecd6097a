"""`dpergm.terms` and `dpergm.mechanisms`: the registry's components as attributes."""

from collections.abc import Callable
from typing import Generic, TypeVar

from dpergm.contracts.errors import PluginError
from dpergm.contracts.mechanism import Mechanism
from dpergm.contracts.registry import default_registry
from dpergm.contracts.term import Term

Component = TypeVar("Component")
Made = TypeVar("Made")


class _UnknownComponentError(PluginError, AttributeError):
    """Also an AttributeError, so that `hasattr` and notebooks' probes work."""


class _Namespace(Generic[Made]):
    """Attributes are components. `["degree1.5"]` and `["provider::name"]` reach the others."""

    def __init__(self, kind: str) -> None:
        self._kind = kind

    def __getitem__(self, name: str) -> Callable[..., Made]:
        return default_registry().find(self._kind, name).component

    def __getattr__(self, name: str) -> Callable[..., Made]:
        if name.startswith("_"):
            raise AttributeError(name)
        try:
            return self[name]
        except PluginError as error:
            raise _UnknownComponentError(str(error)) from None

    def __dir__(self) -> list[str]:
        entries = default_registry().of_kind(self._kind)
        return [name for entry in entries for name in (entry.name, *entry.aliases)]


terms: _Namespace[Term] = _Namespace("term")
mechanisms: _Namespace[Mechanism] = _Namespace("mechanism")


def register(component: Component) -> Component:
    """Make a component of any kind known by name in this process. Works as a decorator."""
    default_registry().add(component)
    return component
