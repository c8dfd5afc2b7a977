"""Files of R, SPSS, Stata and Parquet that hold more than a plain table. R itself wrote those in r_files."""

import struct
from pathlib import Path

import pandas as pd
import pyreadstat
import pytest
import rdata

import dfa_framework as dfa
from dfa_framework.errors import DataError

R_FILES = Path(__file__).with_name("r_files")
ANTS, BEES = [3, 1, 0, 2], [0, 5, 1, 2]


@pytest.fixture
def r_table(coded):
    """Read one table of a list of them, which zstd compressed."""

    def read(sheet, encoding=None, **fields):
        return coded(R_FILES / "tables.rds", data={"sheet": sheet, "encoding": encoding}, **fields)

    return read


@pytest.mark.parametrize(
    ("sheet", "rows"),
    [
        ("tibble", [1, 2, 3, 4]),
        ("matrix", [0, 1, 2, 3]),
        ("text", [0, 1, 2, 3]),
        ("series", [2000, 2000.25, 2000.5, 2000.75]),
        ("table", list("wxyz")),
    ],
)
def test_the_kinds_of_table_in_r(r_table, sheet, rows):
    found = r_table(sheet)
    assert (found.names, found.values.T.tolist(), found.rows.tolist()) == (
        ("ants", "bees"),
        [ANTS, BEES],
        rows,
    )


@pytest.mark.parametrize("sheet", ["integer64", "integer64_matrix"])
def test_integer64_is_read_by_value(r_table, sheet):
    # The scale adds 2 to each answer, and -1 is none.
    assert r_table(sheet, scale=(-2, 5)).values.T.tolist() == [[5, -1, 0, 4], [2, 7, 3, 4]]


def test_a_repeated_name_in_r_loses_no_column(r_table):
    with pytest.raises(DataError, match='"a" names columns 1, 2'):
        r_table("repeated")


def test_matrices_and_frames_as_columns(r_table, warned):
    found = r_table("inner")
    assert found.names == ("named.ants", "named.bees", "bare.1", "bare.2", "frame.ants", "frame.bees", "one")
    assert found.values.T.tolist() == [ANTS, BEES] * 3 + [ANTS]
    assert '"list"' in warned(found)["columns_skipped"]
    assert r_table("inner", columns="named.*").values.T.tolist() == [ANTS, BEES]


def test_labels_and_classes_of_columns(r_table, warned):
    found = r_table("labelled", levels={"bees": ["Yes", "No"]})
    assert [coding.label for coding in found.codings] == ["Ants seen", "Any bees", ""]
    assert found.values.T.tolist() == [ANTS, [1, 0, -1, 1], [0, -1, 4, 1]]
    assert '"day" (timestamp)' in warned(found)["columns_skipped"]


def test_text_in_r_without_a_mark_of_its_encoding(r_table, warned):
    assert "`encoding`" in warned(r_table("encoded"))["encoding"]
    found = r_table("encoded", "cp1251")
    assert (found.names, warned(found)) == (("пчёлы", "größe"), {})


@pytest.mark.parametrize(
    ("sheet", "added"), [("May$traps", 0), ("nets", 1), ("june$traps", 2), ("June[[2]]", 3)]
)
def test_tables_in_lists(r_table, sheet, added):
    assert (r_table(sheet).values - added).T.tolist() == [ANTS, BEES]


def test_a_name_that_two_lists_have(r_table):
    with pytest.raises(DataError, match=r'"May\$traps", "June\$traps"'):
        r_table("traps")


def test_a_workspace_gives_the_table_beside_its_other_objects(coded, tmp_path):
    frame = pd.DataFrame({"ants": ANTS, "bees": BEES}, dtype=float)
    rdata.write_rda(tmp_path / "w.rda", {"n": 4, "model": {"qr": frame + 9}, "frame": frame})
    assert coded(tmp_path / "w.rda").values.T.tolist() == [ANTS, BEES]
    assert coded(tmp_path / "w.rda", data={"sheet": "qr"}).values.min() == 9


def test_a_workspace_that_cannot_be_parsed_is_refused_with_the_way_out(coded):
    with pytest.raises(DataError, match=r"compiled functions.*saveRDS"):
        coded(R_FILES / "workspace.rda")


def test_a_zstd_file_that_was_cut_short(coded):
    with pytest.raises(DataError, match="cut short"):
        coded((R_FILES / "tables.rds").read_bytes()[:-20])


def test_the_weight_that_spss_declares_is_no_indicator(coded, warned, tmp_path):
    frame = pd.DataFrame({"remark": ["x" * 300] * 4, "ants": ANTS, "times": [2, 1, 1, 3], "bees": BEES})
    pyreadstat.write_sav(frame, tmp_path / "x", column_labels={"ants": "Ants!"}, missing_ranges={"ants": [9]})
    raw = bytearray((tmp_path / "x").read_bytes())
    # The header has the number of records, and then the weight's. Here that is the last but one.
    struct.pack_into("=i", raw, 76, struct.unpack_from("=i", raw, 68)[0] - 1)
    found = coded(bytes(raw))
    assert found.names == ("ants", "bees")
    assert '"times" (the file\'s weights)' in warned(found)["columns_skipped"]
    assert any("`frequency_weights: times`" in notice.message for notice in found.notices)
    assert dfa.read(tmp_path / "data.csv", weights="times")["weight"].values.tolist() == [2, 1, 1, 3]


@pytest.mark.parametrize("version", ["spss", 114, 118])
def test_text_in_an_encoding_that_the_file_does_not_name(coded, warned, tmp_path, version):
    frame, labels = pd.DataFrame({"ants": ANTS, "bees": ["QQ", "ZZZ", "QQ", "QQ"]}), {"bees": "XXXXX"}
    if version == "spss":
        pyreadstat.write_sav(frame, tmp_path / "x", column_labels=labels)
    else:
        frame.to_stata(tmp_path / "x", write_index=False, variable_labels=labels, version=version)
    raw = (tmp_path / "x").read_bytes()
    for mark, word in {b"QQ": "да", b"ZZZ": "нет", b"XXXXX": "пчёлы"}.items():
        raw = raw.replace(mark, word.encode("cp1251"))
    assert "`encoding`" in warned(coded(raw, columns="ants"))["encoding"]
    found = coded(raw, data={"encoding": "cp1251"}, levels=["нет", "да"])
    assert (found.values.T.tolist(), found.codings[1].label) == ([ANTS, [1, 0, 1, 1]], "пчёлы")


def test_a_wrong_encoding_is_not_called_damage(r_table):
    with pytest.raises(DataError, match=r"not valid ascii\. Correct `encoding`"):
        r_table("encoded", "ascii")


def test_a_missing_first_date(coded, warned, tmp_path):
    days = pd.to_datetime([None, "2024-05-01", "2024-05-02", "2024-05-03"])
    pyreadstat.write_sav(pd.DataFrame({"day": days, "ants": ANTS}), tmp_path / "x")
    found = coded(tmp_path / "x")
    assert found.values.T.tolist() == [ANTS]
    assert '"day" (timestamp)' in warned(found)["columns_skipped"]


def test_parquet_keeps_no_order_of_numbers_so_levels_must_give_it(coded, warned):
    rising, falling = (
        pd.DataFrame({"rank": pd.Categorical([2, 1, 3, 2], order, ordered=True), "ants": ANTS})
        for order in ([1, 2, 3, 4], [4, 3, 2, 1])
    )
    assert rising.to_parquet() == falling.to_parquet()
    found = coded(falling.to_parquet())
    assert found.values.T.tolist() == [[2, 1, 3, 2], ANTS]
    assert '"rank"' in warned(found)["order_lost"]
    found = coded(falling.to_parquet(), levels={"rank": [4, 3, 2, 1]})
    assert (found.values.tolist(), warned(found)) == (coded(falling).values.tolist(), {})
