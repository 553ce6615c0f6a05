import pytest

from mtframe import InputError

GENES = "gene,about,s1,s2\nTP53,tumour,1,2\nMYC,growth,3,4\n"


@pytest.mark.parametrize(
    "genes",
    [
        GENES,
        "s1 s2\nTP53 1 2\nMYC 3 4\n",
        ",gene,s1,s2\n0,TP53,1,2\n1,MYC,3,4\n",
        "gene,chr,s1,s2\nTP53,17,1,2\nMYC,X,3,4\nTotal,,4,6\n",
    ],
)
@pytest.mark.parametrize(
    "samples", ["group,id\nb,s2\nc,s9\na,s1\n", '"group"\n"s2" "b"\n"s9" "b"\n"s1" "a"\n']
)
def test_samples_are_matched_by_name(read, save, genes, samples):
    table = read(genes, "--transpose", "--samples", save(samples))
    assert table.data.to_dict("list") == {"group": ["a", "b"], "TP53": [1, 2], "MYC": [3, 4]}
    assert (table.data.index.name, table.data.index.tolist()) == ("sample", ["s1", "s2"])
    assert "'s9'" in table.notes[-1]


def test_text_columns_are_left_out_with_a_note(read):
    table = read(GENES, "--transpose")
    assert table.data.to_dict("list") == {"TP53": [1, 2], "MYC": [3, 4]}
    assert "'about'" in table.notes[0]


def test_a_row_of_groups_and_a_stray_cell_survive(read):
    frame = read("id,s1,s2\ngroup,a,b\n7157,1,oops\n4609,3,4\n17,5,6\n", "--transpose").data
    assert frame.to_dict("list") == {"group": ["a", "b"], "7157": [1, "oops"], "4609": [3, 4], "17": [5, 6]}


def test_counted_rows_do_not_match_samples_by_position(read, save):
    table = read(
        "gene,1,2,3\nA,5,6,7\n", "--transpose", "--samples", save(",id,group\n1,3,c\n2,1,a\n3,2,b\n")
    )
    assert table.data["group"].tolist() == ["a", "b", "c"]


@pytest.mark.parametrize(
    ("genes", "samples", "message"),
    [
        (GENES, "id,group\ns1,a\nS2,b\n", "no row for 's2'.*'S2'"),
        (GENES, "id,group\ns1,a\ns2,b\ns1,b\n", "more than once in the samples file: 's1'"),
        ("gene,s1,s1\nA,1,2\n", "id,group\ns1,a\n", "more than once in the table: 's1'"),
        (GENES, "id,MYC\ns1,a\ns2,b\n", "Both.*'MYC'"),
        ("s1,s2\n1,2\n", "id,group\ns1,a\ns2,b\n", "'s1', holds measurements"),
        (GENES, "", "samples file.*empty"),
    ],
)
def test_a_mismatch_is_refused(read, save, genes, samples, message):
    with pytest.raises(InputError, match=message):
        read(genes, "--transpose", "--samples", save(samples))
