"""The registry of terms, mechanisms and samplers, filled from entry points."""

import difflib
import functools
import os
import re
from collections.abc import Iterable
from typing import Any

import attrs
import importlib_metadata
import pluggy

from dpergm.contracts.errors import PluginError

GROUP = "dpergm"
ALLOW_LIST = "DPERGM_PLUGINS"
KINDS = ("term", "mechanism", "sampler")

hookimpl = pluggy.HookimplMarker(GROUP)
_hookspec = pluggy.HookspecMarker(GROUP)


class _Hooks:
    @_hookspec
    def dpergm_terms(self) -> Any:
        """Return functions declared with `@term`."""

    @_hookspec
    def dpergm_mechanisms(self) -> Any:
        """Return subclasses of `Mechanism`."""

    @_hookspec
    def dpergm_samplers(self) -> Any:
        """Return functions declared with `@sampler`."""


@attrs.frozen
class Elsewhere:
    """Returned by a hook in place of a component: says where one that is not installed is."""

    name: str
    where: str


@attrs.frozen
class Entry:
    """A registered component."""

    kind: str
    name: str
    component: Any
    provider: str
    version: str
    aliases: tuple[str, ...] = ()


@attrs.frozen
class Plugin:
    """An entry point, and why it was not loaded if it was not."""

    name: str
    provider: str
    version: str
    failure: str | None = None


def _provider_name(distribution: str) -> str:
    return re.sub(r"[-_.]+", "_", distribution.strip()).lower()


def _entry(component: Any, provider: str, version: str) -> Entry:
    from dpergm.contracts.mechanism import Mechanism
    from dpergm.contracts.sampler import SamplerDeclaration
    from dpergm.contracts.term import TermDeclaration

    declared = getattr(component, "declaration", None)
    if isinstance(declared, TermDeclaration):
        return Entry("term", declared.name, component, provider, version, declared.aliases)
    if isinstance(declared, SamplerDeclaration):
        return Entry("sampler", declared.name, component, provider, version)
    if isinstance(component, type) and issubclass(component, Mechanism):
        return Entry("mechanism", component.name, component, provider, version)
    raise PluginError(
        f"{component!r} is not a component. Use @term(), @sampler() or a subclass of Mechanism."
    )


@attrs.define
class Registry:
    """Components by kind and name. `provider::name` picks one of several with the same name."""

    entries: list[Entry] = attrs.Factory(list)
    plugins: list[Plugin] = attrs.Factory(list)
    _elsewhere: dict[tuple[str, str], str] = attrs.Factory(dict)

    def add(self, component: Any, provider: str = "local", version: str = "") -> None:
        """Register a component, in place of the same provider's earlier one of that name."""
        new = _entry(component, provider, version)
        same = (new.kind, new.name, new.provider)
        self.entries = [e for e in self.entries if (e.kind, e.name, e.provider) != same] + [new]

    def load(self, points: Iterable[importlib_metadata.EntryPoint]) -> None:
        """Load entry points one by one, so that a broken one stops no other."""
        allowed = os.environ.get(ALLOW_LIST)
        for point in points:
            provider = _provider_name(point.dist.name) if point.dist else point.name
            version = point.dist.version if point.dist else ""
            failure = None
            if allowed is not None and provider not in map(_provider_name, allowed.split(",")):
                failure = f"not named in {ALLOW_LIST}"
            else:
                try:
                    self._load_one(point, provider, version)
                except (Exception, SystemExit) as error:
                    failure = f"{type(error).__name__}: {error}"
            self.plugins.append(Plugin(point.name, provider, version, failure))

    def _load_one(self, point: importlib_metadata.EntryPoint, provider: str, version: str) -> None:
        manager = pluggy.PluginManager(GROUP)
        manager.add_hookspecs(_Hooks)
        manager.register(point.load())
        manager.check_pending()
        found = []
        for kind in KINDS:
            for components in getattr(manager.hook, f"dpergm_{kind}s")():
                for component in components:
                    if isinstance(component, Elsewhere):
                        self._elsewhere[kind, component.name] = component.where
                    else:
                        found.append(_entry(component, provider, version))
        self.entries.extend(found)

    def of_kind(self, kind: str) -> list[Entry]:
        return sorted((e for e in self.entries if e.kind == kind), key=lambda e: e.name)

    def find(self, kind: str, name: str) -> Entry:
        """The one component of this kind with this name."""
        provider, _, bare = name.rpartition("::")
        matches = [
            entry
            for entry in self.entries
            if entry.kind == kind
            and bare in (entry.name, *entry.aliases)
            and (not provider or _provider_name(provider) == entry.provider)
        ]
        if len(matches) == 1:
            return matches[0]
        if matches:
            choices = " or ".join(f"{entry.provider}::{bare}" for entry in matches)
            raise PluginError(f"Several plugins provide the {kind} {bare!r}. Write {choices}.")
        raise PluginError(f"There is no {kind} {name!r}. {self._remedy(kind, bare)}")

    def _remedy(self, kind: str, name: str) -> str:
        known = [n for entry in self.of_kind(kind) for n in (entry.name, *entry.aliases)]
        if name not in known and (kind, name) in self._elsewhere:
            remedy = self._elsewhere[kind, name]
        elif close := difflib.get_close_matches(name[:100], known, n=1):
            remedy = f"Did you mean {close[0]!r}?"
        else:
            remedy = "`dpergm plugins` lists what is installed."
        if failed := sorted({plugin.provider for plugin in self.plugins if plugin.failure}):
            remedy += f" Not loaded: {', '.join(failed)}; `dpergm plugins` says why."
        return remedy


@functools.cache
def default_registry() -> Registry:
    """The registry that formulas, release files and the command look names up in."""
    registry = Registry()
    registry.load(importlib_metadata.entry_points(group=GROUP))
    return registry
