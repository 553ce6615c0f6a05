"""The exceptions, and the wording that error messages share."""

import contextlib
import difflib
from collections.abc import Iterable, Iterator, Sequence


class InputError(ValueError):
    """The input cannot be used; the message names the cause.

    Attributes
    ----------
    code : str or None
        Set if the input is likely to be wrong, but may be meant. `accept=error.code` then says that it is.
    """

    code: str | None = None


class UnknownNameError(InputError):
    """A name is not among those on offer."""


class NotApplicableError(InputError):
    """A sampler or statistic does not suit the design. A default sampler is then skipped."""


class PluginError(InputError):
    """A plugin broke its contract, or cannot do what was asked; the message names the plugin."""


class UnsupportedError(PluginError):
    """A plugin lacks an ability that was asked of it, so no other data would help."""


@contextlib.contextmanager
def blame(plugin: str) -> Iterator[None]:
    """Name the plugin in whatever it raises."""
    try:
        yield
    except (PluginError, MemoryError):
        raise
    except InputError as error:
        raise type(error)(f"{plugin}: {error}") from error
    except Exception as error:
        raise PluginError(f"{plugin} raised {type(error).__name__}: {error}") from error


def unknown(what: str, name: object, known: Iterable[object]) -> UnknownNameError:
    """The error for a mistyped name, with the nearest valid one."""
    names = [str(candidate) for candidate in known]
    folded = {candidate.casefold(): candidate for candidate in names}
    nearest = difflib.get_close_matches(str(name).casefold(), folded, n=1, cutoff=0.5)
    hint = f" Did you mean {folded[nearest[0]]!r}?" if nearest else ""
    return UnknownNameError(f"Unknown {what} {name!r}.{hint} Available: {listing(names, 16) or 'none'}.")


def listing(names: Sequence[object], most: int = 6) -> str:
    """The first few names, and how many more there are."""
    shown = ", ".join(str(name) for name in names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"
