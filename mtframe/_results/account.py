"""What was tested and how, for a methods section. It is written down while the data are at hand."""

from collections.abc import Hashable, Iterator, Sequence

import attrs
import numpy as np

from mtframe._basics.errors import listing
from mtframe._null.evidence import Evidence, MaxT
from mtframe._plugins.traits import Traits
from mtframe._problem.combining.combined import Combination
from mtframe._problem.tested_family import TestedFamily
from mtframe._statistics.hypotheses import TableHypotheses
from mtframe._study.cells import categories
from mtframe._study.dataset import Dataset
from mtframe._study.endpoints import Stated
from mtframe._study.study import count_units

_MOST_NAMED = 12
_COX = (
    "D. R. Cox (1972). Regression models and life-tables. Journal of the Royal Statistical Society B 34, "
    "187–220."
)
_FARRINGTON = (
    "C. P. Farrington and G. Manning (1990). Test statistics and sample size formulae for comparative "
    "binomial trials with null hypothesis of non-zero risk difference or non-unity relative risk. Statistics "
    "in Medicine 9, 1447–1454."
)


@attrs.frozen
class Sentence:
    """Without its full stop, which follows the citations."""

    text: str
    citations: Sequence[str | None] = ()


@attrs.frozen
class Account:
    """`by_statistic` says that the method compared statistics (max-t), and not p-values (min-p).

    `draws` are each sampler's name, its number of draws, and whether those are all that exist.
    """

    sentences: Sequence[Sentence] = ()
    adjusts_residuals: bool = False
    by_statistic: bool = False
    draws: Sequence[tuple[str, int, bool]] = ()

    @classmethod
    def of(cls, tests: TestedFamily, evidence: Sequence[Evidence]) -> "Account":
        origin, scales = tests.origin, [scale for each in evidence for scale in each.scales]
        members = origin.members if isinstance(origin, Combination) else tests.hypotheses
        if isinstance(members, TableHypotheses):
            sentences = [*_on_the_design(members), *_on_the_tests(members)]
            adjusts = bool(members.design.study.covariates) and not members.design.study.exact
        else:
            given = "given p-values" if members.description == "Given p-values" else members.description
            sentences, adjusts = [Sentence(f"We adjusted {len(members.tested):,} {given}")], False
        if isinstance(origin, Combination):
            kind = "judged with their neighbours" if origin.joint.is_regional else "combined"
            text = f"The {len(members.tested):,} tests were {kind} ({origin.joint.first.name})"
            sentences.append(Sentence(text, [origin.citation]))
        draws = [(each.sampler, each.null.n_draws, each.null.exact) for each in evidence if each.null.n_draws]
        return cls(sentences, adjusts, any(isinstance(scale, MaxT) for scale in scales), draws)


def in_words(names: Sequence[object]) -> str:
    """As "a, b and c"."""
    if not 1 < len(names) <= _MOST_NAMED:
        return listing(names, _MOST_NAMED)
    return f"{listing(names[:-1], _MOST_NAMED)} and {names[-1]}"


def _on_the_design(family: TableHypotheses) -> Iterator[Sentence]:
    dataset, study = family.dataset, family.design.study
    roles, count = dataset.roles, len(dataset.selection.labels)
    outcomes, rows = f"{count:,} outcome{'s' * (count > 1)}", f"{np.count_nonzero(family.rows):,} rows"
    if roles.group is not None:
        codes, levels = categories(roles.group)
        sizes = zip(levels, np.bincount(codes[family.rows], minlength=len(levels)), strict=True)
        groups = in_words([f"{level} (n = {n:,})" for level, n in sizes if n])
        text = f"We compared {outcomes} between the groups {groups} of {roles.group.name}"
        terms = [term for term in dict.fromkeys(part.term for part in family.parts) if term]
        text += f", by the contrasts {in_words(terms)}" if terms else ""
    elif roles.predictor is not None:
        names = [column.name for column in (roles.predictor, *roles.other_predictors)]
        text = f"We regressed {outcomes} on {in_words(names)}, in {rows}"
    else:
        text = f"We analysed {outcomes} in {rows}"
    yield Sentence(", ".join([text, *_adjustments(dataset, count_units(study))]))
    if dataset.popmean:
        yield Sentence(f"No effect meant a mean of {dataset.popmean:g}")
    if dataset.exact:
        yield Sentence(
            "The groups were assigned at random, so the tests are randomisation tests of the hypothesis that "
            "the group changes an outcome for nobody"
        )
    elif dataset.randomized:
        yield Sentence("The groups were assigned at random, but the tests are approximate and not exact")


def _adjustments(dataset: Dataset, n_units: int) -> Iterator[str]:
    roles = dataset.roles
    if shared := roles.shared_covariates:
        yield f"adjusting for {in_words(shared)}"
    if roles.strata is not None:
        yield f"within each {roles.strata.name}"
    if roles.by is not None:
        yield f"separately for each subgroup of {roles.by.name}"
    if roles.panel is not None and roles.time is not None:
        yield f"with errors clustered by {roles.panel.name} and by blocks of {roles.time.name}"
    elif roles.cluster is not None:
        kind = "clusters" if roles.time is None else "consecutive blocks"
        yield f"with {n_units:,} {kind} of {roles.cluster.name} as the independent units"


def _on_the_tests(family: TableHypotheses) -> Iterator[Sentence]:
    dataset, kernel = family.dataset, family.design.kernel
    cited = [Traits.of(statistic=family.statistic.plugin).citation]
    if not dataset.selection.endpoints:
        sides = _sides(dataset.alternative) if kernel.observed.numerator_df == 1 else ""
        yield Sentence(f"Each hypothesis had a {sides}{_lowered(kernel.observed.name)}", cited)
        return
    names = np.broadcast_to(np.array(kernel.test_names, object), len(family.labels))
    by_endpoint = names.reshape(len(dataset.selection.labels), -1)
    alike: dict[Sentence, list[Hashable]] = {}
    for label, stated, own in zip(
        dataset.selection.labels, dataset.selection.endpoints, by_endpoint, strict=True
    ):
        if name := next(filter(None, own), None):
            alike.setdefault(_on_an_endpoint(stated, name, *cited), []).append(label)
    for sentence, labels in alike.items():
        yield Sentence(f"For {in_words(labels)} we used a {sentence.text}", sentence.citations)


def _on_an_endpoint(stated: Stated, test: str, cited: str | None) -> Sentence:
    endpoint, is_time = stated.endpoint, stated.endpoint.is_time
    is_higher = (stated.alternative == "greater") != is_time
    text = f"{'two' if stated.alternative == 'two-sided' else 'one'}-sided {_lowered(test)}"
    if endpoint.per is not None:
        text += f" of the ratio of its total to that of {endpoint.per}, by the delta method"
    if endpoint.baseline:
        text += f", adjusted for {in_words(endpoint.baseline)}"
    if stated.alternative != "two-sided":
        words = ("shorter times", "longer times") if is_time else ("lower values", "higher values")
        text += f", where {words[is_higher]} are better"
    if endpoint.margin is not None:
        text += f", of non-inferiority with a margin of {endpoint.margin:g}{' on the hazard ratio' * is_time}"
    if is_time:
        text += "; the hazard ratio is Cox's, with Efron's handling of ties"
    return Sentence(text, (cited, _COX if is_time else None, _FARRINGTON if "Farrington" in test else None))


def _sides(alternative: str) -> str:
    return "two-sided " if alternative == "two-sided" else f"one-sided ({alternative}) "


def _lowered(name: str) -> str:
    """A test's name within a sentence. One that starts with a person's name keeps its capital."""
    common = (
        "Robust Cluster Least Paired One Randomisation Score Sandwich Test Log Resampling Moderated".split()
    )
    name = name.rstrip(",")
    return name[0].lower() + name[1:] if name.startswith(tuple(common)) else name
