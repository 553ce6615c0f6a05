"""Describing the plugins that a name stands for, even if they cannot be built, from their numpydoc."""

import functools
import inspect
import re
import sys
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import attrs

from mtframe._basics.errors import InputError, PluginError
from mtframe._plugins import files, spec
from mtframe._plugins.registry import (
    BUILT_IN,
    REQUIRED_METHOD,
    Entry,
    Kind,
    create,
    factory_of,
    installed,
    on_overruling,
)

_HEADING = re.compile(r"^(\S.*?) *\n-{3,} *$", re.MULTILINE)
_ENTRY = re.compile(r"^(?P<names>[^\s:][^:\n]*)(:(?P<type>.*))?(?P<text>(\n( .*)?$)*)", re.MULTILINE)
_DEFAULT = re.compile(r"(^|,)\s*(optional|default)\b.*")  # the signature knows it better
_FOOTNOTE = re.compile(r" \[\w+\]_")


@attrs.frozen
class Subject:
    """A plugin to describe. `built` is None if it cannot be built without options."""

    kind: Kind
    name: str
    version: str
    factory: Callable[..., Any]
    options: Mapping[str, Any]
    notes: tuple[str, ...] = ()
    built: Any = None


def subjects_named(text: str, kind: Kind | None = None) -> list[Subject]:
    """Those of `NAME`, `package:NAME` or `file.py:Class`. Options leave out the ones that refuse them."""
    subjects, refusals = [], []
    for subject, plugin in _in_file(text, kind) or _installed(text, kind):
        try:
            subjects.append(attrs.evolve(subject, built=create(subject.kind, plugin, subject.options)))
        except InputError as error:
            if subject.options:
                refusals.append(str(error))
            else:
                subjects.append(subject)
    if not subjects:
        raise InputError(" ".join(refusals))
    return subjects


def _installed(text: str, kind: Kind | None) -> list[tuple[Subject, Any]]:
    registry, (name, options) = installed(), spec.parse(text)
    registry.named(name, kind)  # refuses an unknown name
    # Kind by kind, since a package's plugin hides only the built-in of its own kind.
    entries = [entry for own in REQUIRED_METHOD if kind in (None, own) for entry in registry.meant(name, own)]
    return [
        (Subject(e.kind, e.full_name, e.version, e.factory, options, _on_bare_name(e)), e.full_name)
        for e in entries
    ]


def _on_bare_name(entry: Entry) -> tuple[str, ...]:
    """What its bare name means, if another package offers that name too."""
    try:
        meant = installed().find(entry.name, entry.kind)
    except PluginError as conflict:
        return (str(conflict),)
    has_built_in = installed().meant(f"{BUILT_IN}:{entry.name}", entry.kind)
    return (on_overruling(meant),) if has_built_in and not meant.is_built_in else ()


def _in_file(text: str, kind: Kind | None) -> list[tuple[Subject, Any]]:
    if (found := files.class_in_file(text)) is None:
        return []
    if kind not in (None, *found.kinds):
        raise PluginError(f"{found.name} is no {kind}.")
    kinds = [own for own in found.kinds if kind in (None, own)]
    return [
        (Subject(own, found.name, "", factory_of(own, found.plugin), found.options), found.plugin)
        for own in kinds
    ]


@attrs.frozen
class OptionDoc:
    """An entry of a Parameters section."""

    type: str = ""
    text: str = ""


def prose_of(factory: object) -> str:
    """The nearest docstring's text before its first section, and its Notes."""
    sections = _sections(next(_docstrings(factory), ""))
    return _FOOTNOTE.sub("", f"{sections['']}\n\n{sections.get('Notes', '')}").strip()


def option_docs(factory: object) -> dict[str, OptionDoc]:
    """Each documented option. A class's own entries come before its bases', and overrule them."""
    docs: dict[str, OptionDoc] = {}
    for docstring in _docstrings(factory):
        for entry in _ENTRY.finditer(_sections(docstring).get("Parameters", "")):
            doc = OptionDoc(_DEFAULT.sub("", entry["type"] or "").strip(), inspect.cleandoc(entry["text"]))
            for name in entry["names"].split(","):
                docs.setdefault(name.strip().lstrip("\\*"), doc)
    return docs


def _docstrings(factory: object) -> Iterator[str]:
    while isinstance(factory, functools.partial):
        factory = factory.func
    for owner in factory.__mro__ if isinstance(factory, type) else [factory]:
        # The docstrings of object, ABC and the like say nothing about a plugin.
        if str(getattr(owner, "__module__", "")).partition(".")[0] in sys.stdlib_module_names:
            continue
        # A dataclass without a docstring is given its signature as one.
        if owner.__doc__ and not re.fullmatch(r"\w+\(.*\)", owner.__doc__):
            yield inspect.cleandoc(owner.__doc__)


def _sections(docstring: str) -> dict[str, str]:
    """The text under each heading. What comes before the first is under the empty one."""
    parts = ["", *_HEADING.split(docstring)]
    return {heading: text.strip("\n") for heading, text in zip(parts[::2], parts[1::2], strict=True)}
