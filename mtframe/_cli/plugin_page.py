"""The page that `mtframe plugins show` prints about a plugin."""

import inspect
import re
import textwrap
from collections.abc import Iterator

import attrs

from mtframe._basics.errors import blame
from mtframe._calibrate.rates import ErrorRate
from mtframe._plugins import spec
from mtframe._plugins.registry import built_in, factory_of, is_function
from mtframe._plugins.subjects import OptionDoc, Subject, option_docs, prose_of
from mtframe._plugins.traits import Traits
from mtframe._results.text import for_terminal

_LAID_OUT = re.compile(r"^( |[-*] |\d+\. |>>>)", re.MULTILINE)  # lists and code keep their lines
_LAWS = {
    "independence": "independence",
    "gumbel": "Gumbel copulas",
    "clayton": "Clayton copulas",
    "frank": "Frank copulas",
    "joe": "Joe copulas",
    "archimedean": "Archimedean copulas (Gumbel, Clayton, Frank and Joe)",
    "nested": "nested Gumbel copulas",
    "gaussian": "Gaussian copulas",
    "student": "t copulas",
    "positive": "positive dependence",
    "any": "any dependence",
    "nothing": "to hold an error rate, even under independence",
}


def page(subject: Subject, width: int) -> str:
    plugin = subject.factory if subject.built is None else subject.built
    with blame(f"The {subject.kind} {subject.name}"):
        traits = Traits.of(**{subject.kind: plugin})
        claims = list(_claims(subject, plugin, traits))
    version = f", version {subject.version}" if subject.version else ""
    blocks = [[for_terminal(f"{subject.kind} {subject.name}{version}")]]
    blocks.append(_wrapped(prose_of(subject.factory), 0, width))
    sections = {
        "Options": list(_options(subject, width)) or ["  None."],
        "Claims": [line for claim in claims for line in _wrapped(claim, 2, width)],
        "Caution": _wrapped(str(traits.caution or ""), 2, width),
        "Citation": _wrapped(str(traits.citation or ""), 2, width),
    }
    blocks += ([heading, *lines] for heading, lines in sections.items() if lines)
    return "\n\n".join("\n".join(lines) for lines in blocks if lines)


def _options(subject: Subject, width: int) -> Iterator[str]:
    try:
        parameters = inspect.signature(subject.factory).parameters
    except ValueError:  # a compiled factory may have no signature
        return
    docs = option_docs(subject.factory)
    # In the docstrings' order, which puts a plugin's own options before those that it shares.
    for name in (name for name in dict.fromkeys([*docs, *parameters]) if name in parameters):
        doc = docs.get(name, OptionDoc())
        facts = [doc.type, _default(parameters[name])]
        if name in subject.options:
            facts.append(f"here {spec.brief(subject.options[name])}")
        yield for_terminal(f"  {name}: {'; '.join(filter(None, facts))}")
        yield from _wrapped(doc.text, 6, width)


def _default(option: inspect.Parameter) -> str:
    if option.kind in (option.VAR_KEYWORD, option.VAR_POSITIONAL):
        return "any further options"
    if option.default is option.empty:
        return "required"
    # attrs shows NOTHING for a default that a function makes.
    if option.default is None or option.default is attrs.NOTHING:
        return "optional"
    return f"default {spec.brief(option.default)}"


def _claims(subject: Subject, plugin: object, traits: Traits) -> Iterator[str]:
    def is_open(trait: str) -> bool:
        """Whether only an instance could tell, so that the trait's default would be a guess."""
        is_computed = hasattr(getattr(plugin, trait, None), "__get__")
        return subject.built is None and (is_computed or not inspect.isclass(plugin))

    if subject.kind == "statistic":
        if is_function(subject.built):
            traits = Traits.of(statistic=factory_of("statistic", built_in("function")))
        yield "The roles that it takes depend on its options." if is_open("roles") else _on_roles(traits)
    if "nothing" in traits.holds_under:
        yield f"It does not claim {_LAWS['nothing']}."
    elif subject.kind in ("estimator", "calibrator"):
        laws = [_LAWS.get(law, str(law)) for law in dict.fromkeys(["independence", *traits.holds_under])]
        where = _LAWS["any"] if "any" in traits.holds_under else _joined(laws)
        if subject.kind == "estimator":
            yield f"It holds the FWER at α under {where}."
        else:
            rate = "the rate that its options set" if is_open("error_rate") else ErrorRate.of(plugin).phrase
            yield f"With the default estimator, it holds {rate} at α under {where}."
        if is_open("holds_under"):
            yield "Any further claims depend on its options."


def _on_roles(traits: Traits) -> str:
    if traits.roles is None or isinstance(traits.roles, str):
        return "It declares no tuple of roles, which a statistic needs."
    if not traits.roles:
        return "It takes one plain sample, with no roles."
    return f"It takes these roles into account: {_joined(sorted(map(str, traits.roles)))}."


def _joined(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def _wrapped(text: str, indent: int, width: int) -> list[str]:
    """A plugin's text as lines that are safe to print, with an empty one between paragraphs."""
    lines, margin = [], " " * indent
    for paragraph in filter(str.strip, re.split(r"\n\s*\n", text.strip("\n"))):
        own = [for_terminal(line) for line in paragraph.split("\n")]
        if not _LAID_OUT.search(paragraph):
            own = textwrap.wrap(" ".join(own), width - indent, break_long_words=False, break_on_hyphens=False)
        lines += ["", *(margin + line for line in own)]
    return lines[1:]
