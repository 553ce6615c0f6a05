"""Traits: what plugins declare about themselves, in optional attributes."""

from collections.abc import Collection, Iterable

import attrs

# Each kind's protocol says what its own traits mean. `citation` is the text that a paper should cite.
TRAITS_OF = {
    "statistic": ("roles", "ordinal", "citation"),
    "sampler": ("citation",),
    "combiner": ("example_labels", "citation"),
    "estimator": ("holds_under", "uses_draws", "compares_statistics", "caution", "citation"),
    "calibrator": ("holds_under", "error_rate", "uses_curve", "has_own_order", "example_labels", "citation"),
    "scenario": ("takes_lists", "takes_matrices", "notes", "citation"),
}


def _as_tuple(texts: str | Iterable[str]) -> tuple[str, ...]:
    return (texts,) if isinstance(texts, str) else tuple(texts)


@attrs.frozen(kw_only=True)
class Traits:
    """The traits of some plugins, with the default for each that they leave unsaid."""

    roles: Collection[str] | None = None
    ordinal: bool = attrs.field(default=False, converter=bool)
    holds_under: tuple[str, ...] = attrs.field(default=(), converter=_as_tuple)
    uses_draws: bool = attrs.field(default=True, converter=bool)
    compares_statistics: bool = attrs.field(default=False, converter=bool)
    caution: str | None = None
    error_rate: str | None = None
    uses_curve: bool = attrs.field(default=True, converter=bool)
    has_own_order: bool = attrs.field(default=False, converter=bool)
    example_labels: tuple[str, ...] = attrs.field(default=(), converter=_as_tuple)
    takes_lists: tuple[str, ...] = attrs.field(default=(), converter=_as_tuple)
    takes_matrices: tuple[str, ...] = attrs.field(default=(), converter=_as_tuple)
    notes: tuple[str, ...] = attrs.field(default=(), converter=_as_tuple)
    citation: str | None = None

    @classmethod
    def of(cls, **plugins: object) -> "Traits":
        """Read from plugins or their classes, each given under the name of its kind."""
        declared = {}
        for kind, plugin in plugins.items():
            for name in TRAITS_OF[kind]:
                # On a class, a property or a slot has no value yet.
                if hasattr(plugin, name) and not hasattr(getattr(plugin, name), "__get__"):
                    declared[name] = getattr(plugin, name)
        return cls(**declared)
