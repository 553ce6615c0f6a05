"""How the methods in a figure are told apart."""

from typing import Any

# Okabe and Ito's colours; markers and dashes do the job without them.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_MARKERS, _DASHES = "os^Dv<>P*", ("-", "--", "-.", ":")


def style_of(i: int) -> dict[str, Any]:
    dashes = _DASHES[i // len(COLOURS) % len(_DASHES)]
    return {"color": COLOURS[i % len(COLOURS)], "marker": _MARKERS[i % len(_MARKERS)], "linestyle": dashes}
