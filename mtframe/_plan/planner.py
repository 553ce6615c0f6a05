"""From a design and its analysis to a plan."""

import math
from collections.abc import Hashable, Iterator, Sequence

import attrs
import numpy as np
import pandas as pd

from mtframe._basics.errors import InputError, listing
from mtframe._basics.notes import Note, Wording, merged
from mtframe._calibrate.audit import binomial_interval
from mtframe._calibrate.method import label
from mtframe._calibrate.rates import FDR, FWER
from mtframe._calibrate.rules import rule_for
from mtframe._calibrate.solver import Solver
from mtframe._plan.approximation import LARGEST_PLAN, Approximation, Draws
from mtframe._plan.design import Design
from mtframe._plan.normal_law import NormalLaw
from mtframe._plan.power_plan import FITTED, PowerPlan
from mtframe._plan.search import Curves, curves_of, pilot_range, search, whole
from mtframe._plan.simulation import NORMAL, Simulator, Stage
from mtframe._plan.success import OVERALL, Success
from mtframe._problem.alignment import aligned_shares
from mtframe._problem.problem import Problem, tests_of
from mtframe._results.account import in_words

# The share of the replications that measure the FWER: an error of 0.008 by default. A judgement.
_NULL_SHARE = 0.5
# A pilot gets a caution if the mean of an outcome has this skewness, as with four rare events. A judgement.
_PILOT_SKEWNESS_CAUTIONED = 0.5
# A plan says so if more than this share of its simulated studies got a caution. A judgement.
_CAUTIONED_SHARE_NOTED = 0.2

_POINTS_OF_A_CURVE = 25

_PLANTED = Wording("planted", "Effects were planted {how}: {hypotheses}.")
_FAILED_STUDIES = Wording(
    "failed-studies",
    "{share:.1%} of the simulated studies could not be analysed, and count as finding nothing. The first "
    "said: {reason}",
    caution=True,
)
_CAUTIONED_STUDIES = Wording(
    "cautioned-studies",
    "{share:.0%} of the simulated studies got a caution, such as one on skew. Yours may too.",
)
_NORMAL_LAW_IN_DOUBT = Wording(
    "normal-law-in-doubt",
    "The study is too large to simulate row by row, and yet its events are so rare or its outcomes so skewed "
    "that the normal law is rough. The real test may need more rows.",
    caution=True,
)
_LONG_TAILED_PILOT = Wording(
    "long-tailed-pilot",
    "A few of the pilot's rows decide the spread of an outcome. Small pilots often miss a long tail, and "
    "then ask for too few rows. Prefer the upper end of the range, or a larger pilot.",
    caution=True,
)
_PLAN_EXCEEDS_ALPHA = Wording(
    "rate-above-alpha",
    "If every null is true, this analysis rejects something in {rate:.1%} of the studies, clearly above "
    "α = {alpha:g}. Its power is then flattered too.",
    caution=True,
)


@attrs.frozen(eq=False)
class Planner:
    """`forms` say whether the statistic tests means and ranks. Without a real pilot, there is no range."""

    simulator: Simulator
    approximation: Approximation
    forms: dict[str, bool]
    replications: int
    has_pilot: bool
    notes: Sequence[Note]

    @property
    def design(self) -> Design:
        return self.simulator.design

    @property
    def success(self) -> Success:
        return self.approximation.success

    def solve(self, target: float) -> PowerPlan:
        self._require_reachable(target)
        stages = search(self.simulator, self.approximation, target, self.replications)
        curves = [curves_of(stage, self.approximation, self.simulator) for stage in stages]
        units = whole(curves[-1].units_for(target))
        rows = {units: self._row(curves[-1], units, FITTED)}
        rows |= {
            s.units: self._row(own, s.units, s.source)
            for s, own in zip(stages, curves, strict=True)
            if s.units != units or s is stages[-1]
        }
        n_range = None
        if self.has_pilot:
            low, high = units * pilot_range(
                self.design, self.approximation, self.forms, target, self.replications
            )
            n_range = self._rows(whole(low)), self._rows(whole(high)) if high < LARGEST_PLAN else math.inf
        plan = self._plan(units, rows, stages[-1], curves[-1:], target)
        return attrs.evolve(plan, n_range=n_range, bonferroni_n=self._by_bonferroni(stages[-1], target))

    def at(self, sizes: Sequence[int]) -> PowerPlan:
        """`sizes` are in rows."""
        pilot = self.design.pilot
        every = sorted({math.ceil(n * pilot.n_units / pilot.n_rows) for n in sizes})
        stages = [self.simulator.stage(units, self.replications) for units in every]
        curves = [curves_of(stage, self.approximation, self.simulator) for stage in stages]
        rows = {s.units: self._row(own, s.units, s.source) for s, own in zip(stages, curves, strict=True)}
        return self._plan(every[0], rows, stages[0], curves, None)

    def _require_reachable(self, target: float) -> None:
        """An endless study finds every effect, and nothing else, unless the method bars the way."""
        analysis, labels, found = self.simulator.analysis, self.success.labels, self.success.has_effect
        pvalues = dict(zip(labels, np.where(found, 1e-200, 0.9), strict=True))
        null = np.random.default_rng(0).random((max(self.simulator.n_draws, 99), len(labels)))
        tests = tests_of(Problem.from_pvalues(pvalues, null, rng=0))
        shares = aligned_shares(analysis.weights, labels, tests.tested)
        reject = rule_for(analysis.procedure, Solver(tests, analysis.alpha, shares)).decide().reject
        if not self.success.rule(reject[:, None])[0]:
            lacking = [label for label, is_found in zip(labels, reject, strict=True) if not is_found]
            raise InputError(
                f"No size reaches a power of {target:g} to {self.success.phrase}. However large the study, "
                f"it would not reject {listing(lacking) or 'just what the rule asks for'}: each has no "
                "effect on its tested side, or waits for one that has none."
            )

    def _rows(self, units: float) -> int:
        pilot = self.design.pilot
        return round(units * pilot.n_rows / pilot.n_units)

    def _row(self, curves: Curves, units: float, source: str) -> dict[str, object]:
        row: dict[str, object] = {"n": self._rows(units)}
        for name, power, error in zip(self.success.columns, *curves.at(units), strict=True):
            row |= {name: power, f"{name}_se": error}
        return row | {"source": source}

    def _by_bonferroni(self, stage: Stage, target: float) -> int | None:
        """On the same studies. Counted p-values are too coarse for that, so t tests' normal law stands in."""
        if self.simulator.example.hypotheses.counted:
            own = Approximation.of(NormalLaw.of(self.design), self.success, self.approximation.alpha, False)
            units = own.units_for(target, Draws())
        else:
            own = attrs.evolve(self.approximation, steps_down=False)
            units = Curves(own, stage.units, stage.by_bonferroni, Draws(), Draws()).units_for(target)
        return self._rows(whole(units)) if units <= LARGEST_PLAN else None

    def _plan(
        self,
        units: int,
        rows: dict[int, dict[str, object]],
        stage: Stage,
        curves: Sequence[Curves],
        target: float | None,
    ) -> PowerPlan:
        design, simulator = self.design, self.simulator
        null = design.under_the_null
        law = simulator.law and NormalLaw.of(null, **self.forms)
        runs = max(int(_NULL_SHARE * self.replications), 1)
        erring = attrs.evolve(simulator, design=null, law=law).stage(units, runs, "null")
        fwer = float(erring.decisions[null.is_null].any(axis=0).mean())
        by_arm = dict(zip(design.arms.names, design.arms.sizes(units).tolist(), strict=True))
        grid = np.linspace(0.4 * curves[0].units, 1.8 * curves[-1].units, _POINTS_OF_A_CURVE)
        return PowerPlan(
            n=self._rows(units),
            sizes={name: self._rows(own) for name, own in by_arm.items()},
            clusters=by_arm if design.pilot.is_clustered else {},
            summary=pd.DataFrame([rows[key] for key in sorted(rows)]),
            target=target,
            n_range=None,
            bonferroni_n=None,
            fwer=fwer,
            fwer_se=math.sqrt(max(fwer * (1 - fwer), 1 / runs) / runs),
            sentence=self._sentence(by_arm, float(rows[units]["success"]), stage),  # type: ignore[arg-type]
            notes=tuple(merged([*self.notes, *self._on_effects(), *self._doubts(stage, fwer, runs)])),
            seed=simulator.seed,
            curves=self._curves(curves, grid.tolist()),
            with_effects=list(np.array(self.success.columns[len(OVERALL) :])[self.success.has_effect]),
        )

    def _curves(self, curves: Sequence[Curves], grid: Sequence[float]) -> pd.DataFrame:
        """Between two simulated sizes, each one's curve counts as much as it is near."""
        sizes, rows = [each.units for each in curves], []
        for units in grid:
            weights = [np.interp(units, sizes, own) for own in np.eye(len(curves))]
            powers = np.sum(
                [w * each.curve(units) for w, each in zip(weights, curves, strict=True) if w], axis=0
            )
            rows.append([self._rows(units), *powers])
        return pd.DataFrame(rows, columns=["n", *self.success.columns])

    def _sentence(self, by_arm: dict[str, int], power: float, stage: Stage) -> str:
        design, analysis, arms = self.design, self.simulator.analysis, self.design.arms

        def size(units: int) -> str:
            rows = f"{self._rows(units):,} rows"
            return f"{units:,} clusters (about {rows})" if design.pilot.is_clustered else rows

        sizes = in_words([f"{size(units)} in {name}" for name, units in by_arm.items()])
        sizes = (
            f"{size(by_arm[arms.names[0]])} in each of {len(by_arm)} arms"
            if np.ptp(arms.ratios) == 0
            else sizes
        )
        shares = [f"{share:.0%} in {name}" for name, share in zip(arms.names, arms.dropout, strict=True)]
        lost = in_words(shares) if np.ptp(arms.dropout) else f"{arms.dropout[0]:.0%}"
        lost = f", of which {lost} drop out" if arms.dropout.any() else ""
        count = len(self.success.labels)
        family = f"{count:,} hypotheses" if count > 1 else "one hypothesis"
        by_outcome: dict[Hashable, dict[str, None]] = {}
        for (j, _), given in design.given.items():
            by_outcome.setdefault(design.pilot.labels[j], {})[str(given)] = None
        effects = in_words([f"{' or '.join(own)} on {name}" for name, own in by_outcome.items()])
        effects += "" if self.has_pilot else " (in standard deviations)"
        source = f"a pilot of {design.pilot.n_rows:,} rows" if self.has_pilot else "the given correlations"
        source = f"the normal law of {source}" if stage.source == NORMAL else source
        return (
            f"With {sizes}{lost}, the study has a power of {power:.0%} to {self.success.phrase}, given "
            f"{f'true effects of {effects}' if by_outcome else 'that the arms do not differ'}. The method "
            f"{label(analysis.method)} holds {analysis.procedure.error_rate.phrase} at {analysis.alpha:g} "
            f"over {family}. This rests on {stage.decisions.shape[1]:,} "
            f"studies that mtframe simulated from {source}, with the seed {self.simulator.seed}."
        )

    def _on_effects(self) -> Iterator[Note]:
        design, labels = self.design, self.design.pilot.labels
        for j, arm in design.given if self.has_pilot else ():
            if design.effects[j][arm].size:
                yield _PLANTED([labels[j]], how=design.effects[j][arm].how)

    def _doubts(self, stage: Stage, fwer: float, runs: int) -> Iterator[Note]:
        alpha, law = self.approximation.alpha, self.approximation.law
        if stage.failures:
            yield _FAILED_STUDIES(
                share=len(stage.failures) / stage.decisions.shape[1], reason=stage.failures[0]
            )
        if stage.cautioned > _CAUTIONED_SHARE_NOTED:
            yield _CAUTIONED_STUDIES(share=stage.cautioned)
        if stage.source == NORMAL and not self.simulator.is_nearly_normal(stage.units):
            yield _NORMAL_LAW_IN_DOUBT()
        if self.has_pilot and law.skewness > _PILOT_SKEWNESS_CAUTIONED * math.sqrt(self.design.pilot.n_units):
            yield _LONG_TAILED_PILOT()
        if binomial_interval(fwer * runs, runs)[
            0
        ] > alpha and self.simulator.analysis.procedure.error_rate in (FWER, FDR):
            yield _PLAN_EXCEEDS_ALPHA(rate=fwer, alpha=alpha)
