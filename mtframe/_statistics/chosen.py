"""Where the statistic is called: the plugin of one analysis, and the roles that it takes."""

from typing import Any

import attrs

from mtframe._basics.errors import NotApplicableError, PluginError, blame, listing, unknown
from mtframe._plugins import spec
from mtframe._plugins.registry import built_in, create, is_function
from mtframe._plugins.traits import Traits
from mtframe._statistics.checked import CheckedKernel
from mtframe._statistics.design import KernelDesign
from mtframe._statistics.exact import design_of
from mtframe._study.study import ROLES, Study
from mtframe.protocols import StatisticLike

DEFAULT_STATISTIC, DEFAULT_IF_RANDOMIZED = "robust", "adaptive"


@attrs.frozen(eq=False)
class ChosenStatistic:
    """A statistic plugin, built once, with its name and the roles that it takes."""

    plugin: Any
    name: str
    roles: frozenset[str]
    ordinal: bool
    is_default: bool

    @classmethod
    def of(cls, statistic: StatisticLike | None, randomized: bool = False) -> "ChosenStatistic":
        default = DEFAULT_IF_RANDOMIZED if randomized else DEFAULT_STATISTIC
        given = built_in(default) if statistic is None else statistic
        plugin, name = create("statistic", given), spec.describe(given)
        ordinal = Traits.of(statistic=plugin).ordinal
        if is_function(plugin):
            plugin = create("statistic", built_in("function"), {"function": plugin, "name": name})
        roles = Traits.of(statistic=plugin).roles
        if roles is None or isinstance(roles, str):
            raise PluginError(
                f"Statistic {name} needs the attribute roles: a tuple of those that it takes into account, "
                f"among {listing(ROLES)}."
            )
        for role in set(roles) - set(ROLES):
            raise PluginError(f"Statistic {name}: {unknown('role', role, ROLES)}")
        return cls(plugin, name, frozenset(roles), ordinal, statistic is None)

    @property
    def takes_pairs(self) -> bool:
        return "pairs" in self.roles or self.roles >= {"group", "strata"}

    def design(self, study: Study) -> KernelDesign:
        return design_of(self._prepared(study))

    def kernel(self, study: Study) -> CheckedKernel:
        """Its kernel on a study that is a layer of another, checked as its own design would be."""
        kernel = self._prepared(study)
        design = design_of(kernel)
        if not self.is_default and len(design.tested):
            design.check_consistency()
        return kernel

    def _prepared(self, study: Study) -> CheckedKernel:
        """The statistic applied to a study, which may have no role that it would ignore."""
        ignored = [] if study.paired and self.takes_pairs else sorted(study.roles - self.roles)
        if ignored:
            takes = listing([role for role in ROLES if role in self.roles]) or "one plain sample"
            raise NotApplicableError(
                f"Statistic {self.name} cannot take {listing(ignored)} into account; it takes {takes}."
            )
        if study.exact and study.covariates and "randomized" not in self.roles:
            raise NotApplicableError(
                f"Statistic {self.name} has no exact way to adjust a randomised study for covariates. "
                "Leave out the statistic, the covariates or randomized."
            )
        with blame(f"Statistic {self.name}"):
            prepared = self.plugin.prepare(study)
        return CheckedKernel(prepared, study, f"Statistic {self.name}")
