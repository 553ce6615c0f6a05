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
PAGE = (REPOSITORY / "docs/notes.md").read_text(encoding="utf-8")
# For each code, what to do. Only a caution has that.
ADVICE = dict(re.findall(r"^\| `([^`]+)` \|[^|\n]+\|(.*)\|$", PAGE.partition("\n## ")[2], re.MULTILINE))


def test_codes_are_kebab_case():
    assert [each.code for each in WORDINGS if not re.fullmatch(r"[a-z]+(-[a-z]+)*", each.code)] == []


def test_the_manual_lists_every_code_and_no_other():
    assert set(ADVICE) == {each.code for each in WORDINGS} | OF_PLAIN_STRINGS


def test_the_manual_has_advice_for_just_the_cautions():
    assert [each.code for each in WORDINGS if each.caution != bool(ADVICE[each.code].strip())] == []
