"""The one syntax for a plugin with options, everywhere: `[package:]name(option=value, ...)`."""

import ast
import dataclasses
import functools
import inspect
import itertools
import re
from collections.abc import Mapping
from typing import Any

import attrs

from mtframe._basics.errors import InputError

# Brackets or tables nest at most this deep: far above any real option, and far below Python's stack.
DEEPEST_NESTING = 30

NAME = re.compile(r"[A-Za-z][\w.-]*")
_SPEC = re.compile(rf"\s*((?:\w[\w.-]*:)?{NAME.pattern})\s*(\(.*\))?\s*", re.DOTALL)
_QUOTED = r"""'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*\""""
_QUOTE_BRACE_OR_COLON = re.compile(rf"{_QUOTED}|[{{}}]|(?<=\w):(?=[A-Za-z])")
_TEXT = re.compile(rf"(?P<raw>\b[rR])?(?P<text>{_QUOTED})")
_ESCAPE = re.compile(r"""\\([\\'"]|x[\da-f]{2}|u[\da-fA-F]{4}|U[\da-fA-F]{8})""")
_LIKE_A_PATH = re.compile(r"^.[A-Za-z]:|\.[A-Za-z]\w*.$")
_WORDS = {"true": True, "false": False, "none": None}


def parse(spec: str) -> tuple[str, dict[str, Any]]:
    """The name and the options. Values are Python literals; a bare word is a string."""
    malformed = InputError(f"Cannot read {spec!r}: write NAME or NAME(option=value, ...).")
    match = _SPEC.fullmatch(spec)
    if spec.startswith("<"):
        raise InputError(f"{spec} stands for your own object, which settings cannot hold. Pass it again.")
    if not match:
        raise malformed
    if not match[2]:
        return match[1], {}
    source = _TEXT.sub(_with_backslashes_kept, f"f{match[2]}")
    too_deep = InputError(
        f"The options of {match[1]} are nested too deeply. Use at most {DEEPEST_NESTING} levels of brackets, "
        "and plain values in place of long expressions."
    )
    if _depth(source) > DEEPEST_NESTING:
        raise too_deep
    try:
        call = ast.parse(_as_python(source), mode="eval").body
    except (SyntaxError, ValueError):
        raise malformed from None
    except (RecursionError, MemoryError):  # the parser's own stack is full
        raise too_deep from None
    if not isinstance(call, ast.Call) or call.args or not isinstance(call.func, ast.Name):
        raise malformed
    lines = source.encode().splitlines(keepends=True)
    try:
        return match[1], {str(option.arg): _value(option.value, lines) for option in call.keywords}
    except RecursionError:
        raise too_deep from None
    except TypeError:  # such as a list for a key
        raise malformed from None


def name_in(spec: str) -> str:
    """The name alone, whatever follows it."""
    return spec.partition("(")[0].strip()


def _with_backslashes_kept(token: re.Match[str]) -> str:
    """Quoted text in which a backslash is itself, as in a Windows path, unless a program escaped it."""
    unexplained = _ESCAPE.sub("", token["text"])
    if not _LIKE_A_PATH.search(token["text"]):
        unexplained = re.sub(r"\\[nrt]", "", unexplained)
    if token["raw"] or "\\" not in unexplained:
        return token[0]
    return repr(token["text"][1:-1])


def _depth(source: str) -> int:
    brackets = re.findall(r"[][(){}]", _TEXT.sub("", source))
    return max(itertools.accumulate(1 if bracket in "([{" else -1 for bracket in brackets), default=0)


def _as_python(source: str) -> str:
    """With an operator for the colon of each `package:name`. Words are read from the source as it was."""
    depth = 0

    def replace(token: re.Match[str]) -> str:
        nonlocal depth
        depth += (token[0] == "{") - (token[0] == "}")
        return "@" if token[0] == ":" and not depth else token[0]

    return _QUOTE_BRACE_OR_COLON.sub(replace, source)


def _spelling(node: ast.expr, lines: list[bytes]) -> str:
    """As `ast.get_source_segment`, which would split the whole source again for each item of a list."""
    own = lines[node.lineno - 1 : node.end_lineno]
    own[-1] = own[-1][: node.end_col_offset]
    return b"".join(own)[node.col_offset :].decode()


def _value(node: ast.expr, lines: list[bytes]) -> Any:
    if isinstance(node, ast.List):
        return [_item(item, lines) for item in node.elts]
    try:
        return ast.literal_eval(node)
    except ValueError:
        word = _spelling(node, lines)
        return _WORDS.get(word.lower(), word)


def _item(node: ast.expr, lines: list[bytes]) -> Any:
    """A list may hold labels, so a number in it keeps its spelling: the item 1.10 is not 1.1."""
    value, spelling = _value(node, lines), _spelling(node, lines)
    if type(value) not in (int, float) or spelling == str(value):
        return value
    spelled = _SpelledInt(value) if isinstance(value, int) else _SpelledFloat(value)
    spelled.spelling = spelling
    return spelled


class _Spelled:
    spelling: str

    def __str__(self) -> str:
        return self.spelling


class _SpelledInt(_Spelled, int):
    pass


class _SpelledFloat(_Spelled, float):
    pass


def split(text: str, separator: str) -> list[str]:
    """Split at the separators that stand outside parentheses and brackets."""
    parts, depth = [""], 0
    for character in text:
        depth += (character in "([") - (character in ")]")
        if character == separator and not depth:
            parts.append("")
        else:
            parts[-1] += character
    return [part.strip() for part in parts]


def split_options(text: str) -> tuple[str, dict[str, Any]]:
    """`HEAD[option=value, ...]` as its head and its options."""
    depth = 0
    for at, character in enumerate(text):
        if character == "[" and not depth and text.rstrip().endswith("]"):
            try:
                return text[:at].strip(), parse(f"options({text.rstrip()[at + 1 : -1]})")[1]
            except InputError:
                raise InputError(f"Cannot read {text!r}: in the brackets, write option=value, ...") from None
        depth += (character == "(") - (character == ")")
    return text.strip(), {}


def describe(plugin: object) -> str:
    """A name as it is; an object as its class with the options that are not at their defaults."""
    if isinstance(plugin, str):
        return plugin
    if callable(plugin) and hasattr(plugin, "__name__"):
        return str(plugin.__name__)
    options = ", ".join(f"{name}={brief(value)}" for name, value in options_of(plugin).items())
    return type(plugin).__name__ + (f"({options})" if options else "")


@functools.lru_cache  # reading a signature takes as long as a small test does
def class_parameters(cls: type) -> Mapping[str, inspect.Parameter]:
    return inspect.signature(cls).parameters


def options_of(plugin: object) -> dict[str, Any]:
    """The constructor's arguments that the object keeps under the same name, defaults left out."""
    plain = type(plugin).__init__ is object.__init__ and not dataclasses.is_dataclass(plugin)
    plain = plain or type(plugin).__module__ == "builtins"
    cls: type = type(plugin)
    parameters = {} if plain else class_parameters(cls)
    options = {}
    for name, parameter in parameters.items():
        value, default = getattr(plugin, name, attrs.NOTHING), parameter.default
        if value is not attrs.NOTHING and (default is parameter.empty or repr(value) != repr(default)):
            options[name] = value
    return options


def brief(value: object) -> str:
    text = repr(value)
    if len(text) <= 40 and " at 0x" not in text:
        return text
    return str(getattr(value, "__name__", f"<{type(value).__name__}>"))
