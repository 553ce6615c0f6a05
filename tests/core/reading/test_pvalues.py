import numpy as np
import pytest
from numpy.testing import assert_array_equal

from mtframe._basics.errors import InputError
from mtframe._files import read_pvalues
from mtframe._values.names import find_column


@pytest.mark.parametrize(
    "name", ["p", "pval", "P.Value", "p-value", "Pr(>|t|)", "P>|z|", "p_unadjusted", "raw_p"]
)
@pytest.mark.parametrize("adjusted", ["padj", "adj.P.Val", "FDR", "q", "p_val_adj", "BH p-value", "-log10 p"])
def test_the_raw_column_is_found(save, name, adjusted):
    read = read_pvalues(save(f"n,gene,{adjusted},{name}\n5,A,0.2,0.01\n6,NA,0.3,0.02\n"))
    assert read.pvalues.to_dict() == {"A": 0.01, "NA": 0.02}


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
def test_a_bare_list_keeps_every_value(save, content, values):
    pvalues = read_pvalues(save(content)).pvalues
    assert_array_equal(pvalues, values)
    assert pvalues.index.tolist() == [str(at + 1) for at in range(len(values))]


@pytest.mark.parametrize(
    "content", ["a,0.1\nb,0.2\n", ",p\na,0.1\nb,0.2\n", ",0\na,0.1\nb,0.2\n", ",id,p\n0,a,0.1\n1,b,0.2\n"]
)
def test_labels_are_found(save, content):
    assert read_pvalues(save(content)).pvalues.to_dict() == {"a": 0.1, "b": 0.2}


def test_named_columns(save):
    read = read_pvalues(save("item,u,w\n1.1,0.1,2\n1.10,0.2,1\n"), column="U", label=" item", weights="w")
    assert read.pvalues.to_dict() == {"1.1": 0.1, "1.10": 0.2}
    assert read.weights.to_dict() == {"1.1": 2, "1.10": 1}


def test_a_total_is_a_ground_for_refusal(save):
    read = read_pvalues(save("scale,p\na,0.01\nb,0.02\nTotal,0.03\n"))
    assert read.pvalues.tolist() == [0.01, 0.02, 0.03]
    assert (read.notes[-1].code, bool(read.notes[-1].remedy)) == ("possible-total", True)
    assert not read_pvalues(save("p,scale\n1e-9,a\n1e-12,b\n1e-20,Total\n")).notes[-1].remedy


def test_bounds_are_read_conservatively(save):
    read = read_pvalues(save("id;p\na;< ,001\nb;>0,05\nc;<2e-16\n"), column="p")
    assert read.pvalues.tolist() == [0.001, 1, 2e-16]
    assert "'< ,001' (line 2" in read.notes[0]
    assert "'>0,05' (line 3" in read.notes[1]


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
def test_refusals(save, content, weights, message):
    with pytest.raises(InputError, match=message):
        read_pvalues(save(content), weights=weights)


def test_column_names_match_exactly_before_loosely():
    assert [find_column(name, ["Age", "age", " Sex", 3]) for name in ["age", "sex", "3"]] == [1, 2, 3]
    with pytest.raises(InputError, match="several"):
        find_column("AGE", ["Age", "age"])
    with pytest.raises(InputError, match="Did you mean 'Age'"):
        find_column("agee", ["Age"])
