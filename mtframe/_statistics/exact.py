"""The design of a randomised study. Its raw p-values are counted in the relabellings, and so are exact."""

import attrs

from mtframe._basics.errors import InputError
from mtframe._null.counting import counted_null, counted_pvalues, sequential_pvalues
from mtframe._null.evidence import AsRaw, Evidence
from mtframe._null.sample import NullSample
from mtframe._statistics.checked import CheckedKernel
from mtframe._statistics.counted import CountedDesign
from mtframe._statistics.design import KernelDesign
from mtframe._statistics.own_scale import OwnScaled, on_own_scales
from mtframe._statistics.resamples import ResampledNull
from mtframe._statistics.stack import Stack

# Up to this many hypotheses × draws, a randomised study counts raw p-values in every draw. A judgement.
_MOST_CELLS_COUNTED_IN_FULL = 2**24


def design_of(kernel: CheckedKernel | Stack) -> KernelDesign:
    """The design that suits the kernel and its study."""
    if not kernel.observed.has_law:
        return CountedDesign.of(kernel)
    return (ExactDesign if kernel.study.exact else KernelDesign).of(kernel)


@attrs.frozen(eq=False)
class ExactDesign(KernelDesign):
    """A design whose law only orders the statistics."""

    def evidence(self, sampler: str, null: NullSample) -> tuple[Evidence, Evidence]:
        if not isinstance(null, ResampledNull):
            raise InputError("A randomised study needs a sampler that relabels its data. Leave it out.")
        if not isinstance(self.kernel, OwnScaled) and (
            kernel := on_own_scales(self.kernel, self.law, null.resamples)
        ):
            scaled = attrs.evolve(self, kernel=kernel)
            return scaled.evidence(sampler, scaled.evaluate(null.resamples))
        raw, ranked = super().evidence(sampler, null)
        roots = self.estimates.roots
        # Listed resamples come in order, so their first few would mislead.
        in_full = null.exact or null.m * null.n_draws <= _MOST_CELLS_COUNTED_IN_FULL
        pvalues = (counted_pvalues if in_full else sequential_pvalues)(null, self.law, roots)
        counted = attrs.evolve(null, stream=counted_null(null, self.law, roots))
        # Weights divide the law's tail areas, since counted p-values are too coarse for a large family.
        return attrs.evolve(raw, pvalues=pvalues, null=counted), attrs.evolve(
            ranked, origin=AsRaw(), takes_weights=True
        )

    def without_effects(self) -> KernelDesign | None:
        """It serves only the intervals, which need no counted p-values."""
        centred = self.kernel.without_effects()
        return None if centred is None else KernelDesign(centred, self.tested)
