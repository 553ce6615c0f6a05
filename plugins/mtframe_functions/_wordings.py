"""The words of this package's notes."""

from mtframe.extend import Wording

SMALL_BOOTSTRAP = Wording(
    "unstudentised-bootstrap",
    "On so few units, the bootstrap of a statistic that is not studentised exceeds α.",
    caution=True,
)
UNEVEN_GAPS_IN_CLUSTERS = Wording(
    "unstudentised-gaps",
    "Gaps differ clearly between the groups. With clusters, a statistic of your own then holds the error "
    "rate only if it is divided by its standard error.",
    caution=True,
)
SYMMETRY_UNCHECKED = Wording(
    "symmetry-unchecked",
    "Sign flips assume symmetric data. With a statistic of your own, that is not checked.",
    caution=True,
)
