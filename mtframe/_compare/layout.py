"""A comparison as plain data: all that is needed to find, summarise and show its records."""

from typing import Any

import attrs


@attrs.frozen
class MethodInfo:
    """A method of a sweep. `key` names its records in a result folder, and `controls` is its error rate."""

    label: str
    key: str
    controls: str


@attrs.frozen
class SettingInfo:
    key: str
    params: dict[str, Any]


@attrs.frozen
class SweepInfo:
    name: str
    scenario: str
    swept: tuple[str, ...] = attrs.field(converter=tuple[str, ...])
    figures: tuple[str, ...] = attrs.field(converter=tuple[str, ...])
    methods: list[MethodInfo]
    settings: list[SettingInfo]

    @property
    def title(self) -> str:
        return self.name or self.scenario

    @property
    def labels(self) -> list[str]:
        return [method.label for method in self.methods]


@attrs.frozen
class Layout:
    """A plan as plain data. `remarks` are the scenarios' own notes.

    A plan with a `far_alpha` also measures the realised FWER there, and ranks by how closely α is spent.
    """

    title: str
    alpha: float
    replications: int
    seed: int
    sweeps: list[SweepInfo]
    remarks: list[str]
    far_alpha: float | None = None

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Layout":
        sweeps = []
        for sweep in stored["sweeps"]:
            methods = [MethodInfo(**method) for method in sweep["methods"]]
            settings = [SettingInfo(**setting) for setting in sweep["settings"]]
            sweeps.append(SweepInfo(**sweep | {"methods": methods, "settings": settings}))
        return attrs.evolve(cls(**stored), sweeps=sweeps)

    @property
    def study(self) -> list[Any]:
        """What all the records of a folder must have in common."""
        return [self.seed, self.alpha, self.far_alpha]

    @property
    def cells(self) -> list[tuple[SweepInfo, SettingInfo]]:
        """Every setting, with its sweep."""
        return [(sweep, setting) for sweep in self.sweeps for setting in sweep.settings]

    @property
    def size(self) -> int:
        return self.replications * sum(len(sweep.methods) * len(sweep.settings) for sweep in self.sweeps)
