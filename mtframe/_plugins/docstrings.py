"""What a plugin's docstrings say about it and its options, in numpydoc's layout."""

import functools
import inspect
import re
import sys
from collections.abc import Iterator

import attrs

_HEADING = re.compile(r"^(\S.*?) *\n-{3,} *$", re.MULTILINE)
_ENTRY = re.compile(r"^(?P<names>[^\s:][^:\n]*)(:(?P<type>.*))?(?P<text>(\n( .*)?$)*)", re.MULTILINE)
_DEFAULT = re.compile(r"(^|,)\s*(optional|default)\b.*")  # the signature knows it better
_FOOTNOTE = re.compile(r" \[\w+\]_")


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
