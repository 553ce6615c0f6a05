"""The code of every note, in the core and in each package of plugins, is well formed and in the manual."""

import re
import runpy

from obvious import REPOSITORY

SCRIPT = runpy.run_path(str(REPOSITORY / "docs/list_notes.py"))
WORDINGS = [wording for wording, _ in SCRIPT["wordings"]()]
REFUSALS = {each.code for each in WORDINGS if each.remedy}


def text_of(page):
    return (REPOSITORY / "docs" / page).read_text(encoding="utf-8")


def codes_in(text):
    return set(re.findall(r"^\| `([^`]+)` \|", text, re.MULTILINE))


def test_codes_are_kebab_case():
    assert [each.code for each in WORDINGS if not re.fullmatch(r"[a-z]+(-[a-z]+)*", each.code)] == []


def test_the_list_of_notes_is_current():
    assert SCRIPT["page"]() == text_of("notes.md"), "Run: python docs/list_notes.py"


def test_the_further_advice_is_on_notes_that_exist():
    advised = codes_in(text_of("notes.md").split("\n## More on some notes\n")[1].partition("\n## ")[0])
    assert advised <= {each.code for each in WORDINGS}


def test_the_manual_lists_every_refusal_and_no_other():
    assert codes_in(text_of("refusals.md")) == REFUSALS


def test_every_refusal_has_an_upgrade_step():
    assert [code for code in REFUSALS if f"`{code}`" not in text_of("changelog.md")] == []
