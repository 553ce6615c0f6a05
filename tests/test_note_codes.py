"""The code of every note, in the core and in each package of plugins, is well formed and in the manual."""

import importlib
import re

from mtframe.extend import Wording
from obvious import REPOSITORY

OF_PLAIN_STRINGS = {"statistic", "estimator", "fit", "calibrator", "combiner", "claim", "other"}


def catalogues():
    for root, pattern in ((REPOSITORY, "mtframe/**/*.py"), (REPOSITORY / "plugins", "**/*.py")):
        for path in root.glob(pattern):
            if re.search(r"^\w+ = Wording\(", path.read_text(encoding="utf-8"), re.MULTILINE):
                yield importlib.import_module(".".join(path.relative_to(root).with_suffix("").parts))


WORDINGS = [value for module in catalogues() for value in vars(module).values() if isinstance(value, Wording)]
ROW = re.compile(r"^\| `([^`]+)` \|[^|\n]+\|(.*)\|$", re.MULTILINE)


def advice_in(page):
    """For each code, what to do."""
    return dict(ROW.findall((REPOSITORY / "docs" / page).read_text(encoding="utf-8").partition("\n## ")[2]))


ADVICE, NOTES = advice_in("notes.md"), [each for each in WORDINGS if not each.remedy]
REFUSALS = {each.code for each in WORDINGS if each.remedy}


def test_codes_are_kebab_case():
    assert [each.code for each in WORDINGS if not re.fullmatch(r"[a-z]+(-[a-z]+)*", each.code)] == []


def test_the_manual_lists_every_code_and_no_other():
    assert set(ADVICE) == {each.code for each in NOTES} | OF_PLAIN_STRINGS
    assert set(advice_in("refusals.md")) == REFUSALS


def test_the_manual_has_advice_for_just_the_cautions():
    assert [each.code for each in NOTES if each.caution != bool(ADVICE[each.code].strip())] == []


def test_every_refusal_has_an_upgrade_step():
    changelog = (REPOSITORY / "docs/changelog.md").read_text(encoding="utf-8")
    assert [code for code in REFUSALS if f"`{code}`" not in changelog] == []
