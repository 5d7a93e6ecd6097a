"""`dpergm.terms` and `dpergm.mechanisms`: the registry's components as attributes."""

from typing import Any, TypeVar

from dpergm.contracts.errors import PluginError
from dpergm.contracts.registry import default_registry

Component = TypeVar("Component")


class _UnknownComponentError(PluginError, AttributeError):
    """Also an AttributeError, so that `hasattr` and notebooks' probes work."""


class _Namespace:
    """Attributes are components. `["degree1.5"]` and `["provider::name"]` reach the others."""

    def __init__(self, kind: str) -> None:
        self._kind = kind

    def __getitem__(self, name: str) -> Any:
        return default_registry().find(self._kind, name).component

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        try:
            return self[name]
        except PluginError as error:
            raise _UnknownComponentError(str(error)) from None

    def __dir__(self) -> list[str]:
        entries = default_registry().of_kind(self._kind)
        return [name for entry in entries for name in (entry.name, *entry.aliases)]


terms = _Namespace("term")
mechanisms = _Namespace("mechanism")


def register(component: Component) -> Component:
    """Make a term, mechanism or sampler known by name in this process. Works as a decorator."""
    default_registry().add(component)
    return component
