import functools

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from mtframe import InputError
from mtframe.extend import find_column


@pytest.fixture
def pvalues_in(read):
    return functools.partial(read, command="adjust")


@pytest.mark.parametrize(
    "name", ["p", "pval", "P.Value", "p-value", "Pr(>|t|)", "P>|z|", "p_unadjusted", "raw_p"]
)
@pytest.mark.parametrize("adjusted", ["padj", "adj.P.Val", "FDR", "q", "p_val_adj", "BH p-value", "-log10 p"])
def test_the_raw_column_is_found(pvalues_in, name, adjusted):
    given = pvalues_in(f"n,gene,{adjusted},{name}\n5,A,0.2,0.01\n6,NA,0.3,0.02\n")
    assert given.data.to_dict() == {"A": 0.01, "NA": 0.02}


@pytest.mark.parametrize(
    ("content", "values"),
    [
        ("0.01\nNA\n0.03\n", [0.01, np.nan, 0.03]),
        ("NA\n0.03\n", [np.nan, 0.03]),
        ("#N/A\n0.03\n", [np.nan, 0.03]),
        ("0\n1\n0.5\n", [0, 1, 0.5]),
        ("1e-5", [1e-5]),
        ("0,01\n0,5\n", [0.01, 0.5]),
        ("p value\n0,01\n0,5\n", [0.01, 0.5]),
        ("My results\n\np\n0.01\n0.5\n", [0.01, 0.5]),
        ("<0.001\n0.5\n", [0.001, 0.5]),
        ("0.01, 0.02, 0.5\n", [0.01, 0.02, 0.5]),
    ],
)
def test_a_bare_list_keeps_every_value(pvalues_in, content, values):
    pvalues = pvalues_in(content).data
    assert_array_equal(pvalues, values)
    assert pvalues.index.tolist() == [str(at + 1) for at in range(len(values))]


@pytest.mark.parametrize(
    "content", ["a,0.1\nb,0.2\n", ",p\na,0.1\nb,0.2\n", ",0\na,0.1\nb,0.2\n", ",id,p\n0,a,0.1\n1,b,0.2\n"]
)
def test_labels_are_found(pvalues_in, content):
    assert pvalues_in(content).data.to_dict() == {"a": 0.1, "b": 0.2}


def test_named_columns(pvalues_in):
    given = pvalues_in("item,u,w\n1.1,0.1,2\n1.10,0.2,1\n", "--column=U", "--label= item", "--weights=w")
    assert given.data.to_dict() == {"1.1": 0.1, "1.10": 0.2}
    assert given.keywords["weights"].to_dict() == {"1.1": 2, "1.10": 1}


def test_a_total_is_a_ground_for_refusal(pvalues_in):
    content = "scale,p\na,0.01\nb,0.02\nTotal,0.03\n"
    with pytest.raises(InputError, match="--accept possible-total"):
        pvalues_in(content)
    assert pvalues_in(content, "--accept", "possible-total").data.tolist() == [0.01, 0.02, 0.03]
    assert len(pvalues_in("p,scale\n1e-9,a\n1e-12,b\n1e-20,Total\n").data) == 3


def test_bounds_are_read_conservatively(pvalues_in):
    given = pvalues_in("id;p\na;< ,001\nb;>0,05\nc;<2e-16\n", "--column=p")
    assert given.data.tolist() == [0.001, 1, 2e-16]
    assert "'< ,001' (line 2" in given.notes[0]
    assert "'>0,05' (line 3" in given.notes[1]


@pytest.mark.parametrize(
    ("content", "weights", "message"),
    [
        ("id,padj\na,0.1\n", None, "--column"),
        ("0.01*\n0.2\n", None, r"'0.01\*'"),
        ("#DIV/0!\n0.2\n", None, "#DIV/0!"),
        ("FDR\n0.1\n", None, "--column"),
        ("pval_a,pval_b\n0.1,0.2\n", None, "Several.*'pval_a', 'pval_b'"),
        ("id,p\na,0.1\nb,ns\n", None, r"'ns' \(line 3, column 'p'\)"),
        ("id,p\na,0.1\nb,1.2\n", None, r"'1.2' \(line 3"),
        ("p,w\n0.1,1\n0.2,-1\n", "w", r"'-1' \(line 3, column 'w'\)"),
    ],
)
def test_refusals(pvalues_in, content, weights, message):
    with pytest.raises(InputError, match=message):
        pvalues_in(content, *(["--weights", weights] if weights else []))


def test_column_names_match_exactly_before_loosely():
    assert [find_column(name, ["Age", "age", " Sex", 3]) for name in ["age", "sex", "3"]] == [1, 2, 3]
    with pytest.raises(InputError, match="several"):
        find_column("AGE", ["Age", "age"])
    with pytest.raises(InputError, match="Did you mean 'Age'"):
        find_column("agee", ["Age"])
