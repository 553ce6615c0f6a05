"""`mtframe plugins show`, and the documentation of the built-ins that it prints."""

import abc
import dataclasses
import functools
import inspect
from pathlib import Path
from types import SimpleNamespace

import attrs
import pytest

import mtframe
from mtframe._cli.plugin_page import _LAWS
from mtframe._plugins import registry
from mtframe._plugins.subjects import OptionDoc, option_docs, prose_of
from mtframe.testing._laws import CLAIMS

BUILT_INS = [entry for entry in registry.installed().entries if entry.is_built_in]


@pytest.fixture(autouse=True)
def eighty_columns(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")


@pytest.fixture
def show(cli):
    """The page, with its white space collapsed."""

    def run(*arguments):
        done = cli("plugins", "show", *arguments)
        assert done.status == 0, done.err
        return " ".join(done.out.split())

    return run


@pytest.fixture
def offer(monkeypatch):
    """Add a package's plugin to the registry."""
    extras, load = [], registry.Registry.load

    def extended(points):
        loaded = load(points)
        return attrs.evolve(loaded, entries=(*loaded.entries, *extras))

    def add(kind, name, factory, package="theirs"):
        extras.append(registry.Entry(kind, name, factory, package, "1.2"))
        registry.installed.cache_clear()

    monkeypatch.setattr(registry.Registry, "load", extended)
    yield add
    registry.installed.cache_clear()


class Bare(abc.ABC):  # noqa: B024
    def fit(self, null, rng):
        raise NotImplementedError


def test_a_page(cli, offer):
    class Base(Bare):
        """Not shown.

        Parameters
        ----------
        low, high : float, default 0 and 1
            A bound.
        gone : int
            The subclass has no such option.
        """

    @attrs.frozen
    class Idea(Base):
        """An idea [1]_, on
        two lines.

        - a list
        - keeps its lines

        Parameters
        ----------
        high : float
            Its own words: on
            two lines.

            And a second paragraph.

        Examples
        --------
        Not shown.
        """

        plain: str = "a"
        low: float | None = None
        high: float = 1.0
        made: list = attrs.Factory(list)

        holds_under = ("gaussian", "student")
        caution = "It can fail."
        citation = "A. Author (2020)."

    offer("estimator", "idea", Idea)
    expected = """
        estimator theirs:idea, version 1.2

        An idea, on two lines.

        - a list
        - keeps its lines

        Options
          high: float; default 1.0; here 2
              Its own words: on two lines.

              And a second paragraph.
          low: float; optional
              A bound.
          plain: default 'a'
          made: optional

        Claims
          It holds the FWER at α under independence, Gaussian copulas and t copulas.

        Caution
          It can fail.

        Citation
          A. Author (2020).
    """
    assert cli("plugins", "show", "idea(high=2)").out.strip() == inspect.cleandoc(expected).strip()


@pytest.mark.parametrize("entry", BUILT_INS, ids=lambda entry: f"{entry.kind}-{entry.name}")
def test_every_built_in_documents_every_option(entry, show):
    docs, page = option_docs(entry.factory), show(entry.full_name, "--kind", entry.kind)
    assert page.startswith(
        f"{entry.kind} {entry.full_name}, version {mtframe.__version__} {entry.description}"
    )
    for name in inspect.signature(entry.factory).parameters:
        assert docs.get(name, OptionDoc()).text, name
        assert " ".join(docs[name].text.split()) in page


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("beta", "does not claim to hold an error rate"),
        ("pairwise", "under independence and Archimedean copulas"),
        ("gnz", "Citation C. Genest"),
        ("permutation", "Options None. Citation"),
        ("parametric", "under independence."),
        ("weibull", "Caution weibull can exceed α"),
        ("k-fwer", "the chance of 2 or more false rejections at α under any dependence"),
        ("mtframe:k-fwer(k=3)", "the chance of 3 or more false rejections"),
        ("fdr", "the false discovery rate at α under independence and positive dependence"),
        ("gates", "families: list of lists of labels; required"),
        ("gates", "the FWER at α under any dependence"),
        ("correlation", "roles into account: cluster and covariates."),
        ("clayton", "−1/(2m − 3)"),
    ],
)
def test_what_the_built_ins_say(name, words, show):
    assert words in show(name)


def test_every_claim_has_words():
    assert tuple(_LAWS) == CLAIMS


def test_a_name_of_several_kinds_shows_each_that_fits(show):
    def kinds(*arguments):
        page = show(*arguments)
        return [kind for kind in registry.REQUIRED_METHOD if f"{kind} mtframe:gaussian" in page]

    assert kinds("gaussian") == ["estimator", "scenario"]
    assert kinds("gaussian", "--kind", "estimator") == ["estimator"]
    assert kinds("gaussian(rho=0.3)") == ["scenario"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["gnzz"], "Unknown plugin 'gnzz'. Did you mean 'gnz'?"),
        (["gnz", "--kind", "sampler"], "Unknown sampler 'gnz'"),
        (["gnz", "--kind", "estimater"], "Did you mean 'estimator'?"),
        (["pairwise(n_pair=3)"], "Did you mean 'n_pairs'?"),
        (["k-fwer(k=0)"], "k must be"),
        (["absent.py:Idea"], "There is no file"),
        (["idea.py"], "Name the class too"),
        (["idea.py:Idee"], "Did you mean 'Idea'?"),
        (["idea.py:Idea", "--kind", "sampler"], "is no sampler"),
    ],
)
def test_refusals(arguments, cause, cli):
    Path("idea.py").write_text("class Idea:\n    def fit(self, null, rng): ...")
    done = cli("plugins", "show", *arguments)
    assert (done.status, done.out) == (2, "")
    assert cause in done.err


def test_a_class_in_a_file_that_needs_options(show):
    Path("idea.py").write_text(
        "class Idea:\n"
        "    def __init__(self, k): self.k = k\n"
        "    error_rate = property(lambda self: f'k-fwer(k={self.k})')\n"
        "    def calibrate(self): ..."
    )
    page = show("idea.py:Idea")
    assert page.startswith("calibrator idea.py:Idea Options k: required")
    assert "the rate that its options set" in page
    assert "the chance of 4 or more" in show("idea.py:Idea(k=4)")


def test_functions_as_factories(show, offer):
    def make(law, **more):
        """Made to order."""
        return SimpleNamespace(fit=print, holds_under=law, citation="A paper.")

    offer("estimator", "made", make)
    offer("estimator", "ready", functools.partial(make, "joe"))
    offer("statistic", "plain", lambda: lambda first, second: second - first)
    assert "law: required more: any further options" in show("made")
    assert "Any further claims depend on its options." in show("made")
    assert show("ready").endswith("under independence and Joe copulas. Citation A paper.")
    assert "1.2 Made to order." in show("ready")
    assert "roles into account: cluster, covariates, group" in show("plain")


def test_no_docstring_is_made_up():
    assert prose_of(Bare) == prose_of(dataclasses.make_dataclass("Data", ["x"], bases=(Bare,))) == ""


def test_a_name_that_was_taken_over(cli, offer):
    assert not cli("plugins", "show", "gaussian").err
    offer("estimator", "gaussian", Bare)
    done = cli("plugins", "show", "gaussian")
    assert "estimator theirs:gaussian" in done.out
    assert "estimator mtframe:gaussian" not in done.out
    assert "scenario mtframe:gaussian" in done.out
    assert "For the built-in of that name, write mtframe:gaussian." in done.err
    assert cli("plugins", "show", "mtframe:gaussian").err == done.err
    offer("estimator", "gaussian", Bare, package="others")
    assert "offered by both theirs and others" in cli("plugins", "show", "gaussian").err


def test_a_plugins_text_stays_text(cli, offer):
    text = "a\x1b[2J\r\u202eb"

    class Loud(Bare):
        __doc__ = f"{text}\n\n- {text}\n\nParameters\n----------\nx : {text}\n    {text}"
        holds_under = caution = citation = text

        def __init__(self, x=text):
            pass

    offer("estimator", "loud", Loud)
    out = cli("plugins", "show", "loud").out
    assert out.count(r"a\x1b[2J\r\u202eb") == 8
    assert out.replace("\n", "").isprintable()


@pytest.mark.parametrize("kind", registry.REQUIRED_METHOD)
def test_a_new_package_documents_its_options(kind, cli, show):
    cli("plugins", "new", "mine", "--kind", kind)
    page = show(f"mine/src/mtframe_mine/__init__.py:Mine{kind.title()}")
    assert ": float; default" in page
    assert ": default" not in page  # as an option without an entry would have
