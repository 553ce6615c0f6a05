"""Measuring many error rates at once, each only until it is clear whether it exceeds α."""

import math
from collections.abc import Callable, Sequence
from time import perf_counter

import attrs
import numpy as np
from scipy import special

from mtframe._basics.errors import InputError, PluginError
from mtframe._compare.summary import NEGLIGIBLE_EXCESS, moments
from mtframe._runtime.progress import progress
from mtframe.testing._contract import ALPHA, Measured, require

# The numbers of samples at which a trial may stop. A judgement.
_TRIAL_LOOKS = (25, 50, 100, 150, 225, 350, 500, 800)
# A trial that runs out of time is judged only if it has this many samples. A judgement.
_TRIAL_FEWEST_SAMPLES = 3
# All trials together get this long, so that a whole check takes under a minute. A judgement.
_TRIAL_SECONDS = 35
# A trial fails at this one-sided level. A right plugin must pass about a hundred of them. A judgement.
_TRIAL_FAILING_LEVEL = 5e-5
# It passes early once its rate is this many standard errors below one of the next two. A judgement.
_TRIAL_ERRORS_TO_PASS = 2

_MOST_NAMED = 6  # laws in the message of a failure


@attrs.define
class Trial:
    """A rate under one law at one size. `observe(seed)` is an unbiased estimate of it.

    It is settled once the rate is clearly above α, or clearly below the multiple of α that is `enough`.
    Unless it is `binding`, it cannot fail and gets only a first look. All observations share the
    `curve_error` of a true curve that was simulated. Counted ones move by a `step`, so a few can be equal
    by chance, and must not pass for having no error.
    """

    law: str
    size: str
    observe: Callable[[int], float]
    enough: float
    binding: bool = True
    curve_error: float = 0.0
    step: float = 0.0
    values: list[float] = attrs.Factory(list)
    seconds: float = 0.0
    settled: bool = False
    refusal: str = ""

    @property
    def rate(self) -> float:
        return float(np.mean(self.values))

    @property
    def error(self) -> float:
        return math.hypot(moments(np.array(self.values))[2], self.curve_error, self.step / len(self.values))

    @property
    def exceeds(self) -> bool:
        if len(self.values) < _TRIAL_FEWEST_SAMPLES:
            return False
        critical = -special.stdtrit(len(self.values) - 1, _TRIAL_FAILING_LEVEL)
        return bool(self.rate - critical * self.error > ALPHA * NEGLIGIBLE_EXCESS)

    @property
    def place(self) -> str:
        return f"{self.law} ({self.size})" if self.size else self.law

    def advance(self) -> None:
        start = perf_counter()
        try:
            self.values.append(self.observe(len(self.values)))
        except PluginError as error:
            raise AssertionError(f"under {self.place}, {error}") from error
        except InputError as error:  # a refusal is no wrong number
            self.refusal, self.settled = str(error), True
            return
        if len(self.values) > 1:  # the first may have had to compile, or to simulate a true curve
            self.seconds += perf_counter() - start
        if len(self.values) in _TRIAL_LOOKS:
            passes = self.rate + _TRIAL_ERRORS_TO_PASS * self.error <= self.enough * ALPHA
            self.settled = passes or self.exceeds or not self.binding or len(self.values) == _TRIAL_LOOKS[-1]

    def __str__(self) -> str:
        return f"{self.rate:.4f} ± {self.error:.4f} under {self.place}"


def judge(trials: Sequence[Trial]) -> list[Measured]:
    """Each law's highest rate. It fails if a binding one is clearly above α."""
    _run(trials)
    binding = [trial for trial in trials if trial.binding]
    exceeded = sorted((trial for trial in binding if trial.exceeds), key=lambda trial: trial.rate)
    worst = sorted({trial.law: trial for trial in exceeded}.values(), key=lambda trial: -trial.rate)
    others = f"; and too high under {len(worst) - _MOST_NAMED} more" if worst[_MOST_NAMED:] else ""
    require(not worst, f"at α = {ALPHA} it is {'; '.join(map(str, worst[:_MOST_NAMED]))}{others}")
    by_law: dict[str, list[Trial]] = {}
    for trial in trials:
        by_law.setdefault(trial.law, []).append(trial)
    for own in by_law.values():
        is_untried = own[0].binding and all(trial.refusal for trial in own)
        require(not is_untried, f"it refuses {own[0].law}, where it claims to hold: {own[0].refusal}")
    measured = [each for own in by_law.values() for each in _summary(own)]
    if unsettled := [trial for trial in binding if not trial.settled]:
        fewest = min(len(trial.values) for trial in unsettled)
        text = (
            f"time ran out in {len(unsettled)} of {len(binding)} trials, after as few as {fewest} samples, "
            "so an excess could go unseen there. A comparison can measure it"
        )
        measured.append(Measured(text, np.inf))
    return measured


def _run(trials: Sequence[Trial]) -> None:
    """Binding trials come first, and of those the one that has had least time, so none is starved."""
    deadline, pending = perf_counter() + _TRIAL_SECONDS, list(trials)
    with progress("Trials", len(trials)) as advance:
        while pending and perf_counter() < deadline:
            trial = min(pending, key=lambda each: (not each.binding, each.seconds))
            trial.advance()
            if trial.settled:
                pending = [each for each in pending if each is not trial]
                advance(1)


def _summary(of_one_law: Sequence[Trial]) -> list[Measured]:
    refused = [Measured(f"it refuses {t.place}: {t.refusal}", np.inf) for t in of_one_law if t.refusal]
    run = [trial for trial in of_one_law if len(trial.values) >= _TRIAL_FEWEST_SAMPLES]
    if not run:
        return refused
    worst = max(run, key=lambda trial: trial.rate - _TRIAL_ERRORS_TO_PASS * trial.error)
    excuse = "where it makes no claim" if worst.exceeds else "but within chance and 1%"
    text = f"{worst}; above α, {excuse}" if round(worst.rate, 4) > ALPHA else str(worst)
    return [Measured(text, worst.rate), *refused]
