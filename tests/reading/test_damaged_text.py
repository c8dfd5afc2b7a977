"""Stray quotes and local code pages are named as what they are."""

import itertools

import pytest

from dfa_framework.errors import DataError, DFAError


def with_quotes(opening, closing, mark=",", length=6):
    """Return a table in which a quote opens one cell and closes another, each given as (line, column)."""
    cells = [["who", "a", "remark", "b"], *(["Ann", "1", "fine", "2"] for _ in range(length))]
    cells[opening[0] - 1][opening[1]] = '"' + cells[opening[0] - 1][opening[1]]
    cells[closing[0] - 1][closing[1]] += '"'
    return "".join(mark.join(row) + "\n" for row in cells)


@pytest.mark.parametrize("mark", [",", ";", "\t", " "])
@pytest.mark.parametrize("lines", [(1, 3), (2, 3), (3, 7)])
def test_stray_quotes_are_named_wherever_they_stand(coded, warned, mark, lines):
    for first, last in itertools.product(range(4), repeat=2):
        try:
            said = warned(coded(with_quotes((lines[0], first), (lines[1], last), mark)))["stray_quotes"]
        except DataError as error:
            said = str(error)
        assert f"lines {lines[0]} to {lines[1]}: a quote" in said, (first, last)


def test_stray_quotes_in_a_long_file(coded, warned):
    found = coded(with_quotes((9_000, 2), (9_009, 2), length=20_000))
    assert "lines 9000 to 9009" in warned(found)["stray_quotes"]


@pytest.mark.parametrize("remark", ["two\nlines", "well, yes, and no\nbut, then, again, no", "a\n\nb"])
@pytest.mark.parametrize("row", ['"{}",1,2\n', '1,"{}",2\n', '1,2,"{}"\n'])
def test_true_line_breaks_get_no_warning(coded, warned, remark, row):
    found = coded("a,b,c\n" + row.format(remark) + row.format("short") * 2)
    assert (found.values.tolist(), "stray_quotes" in warned(found)) == ([[1, 2]] * 3, False)


LOCAL = {
    "cp1251": "тревога,сон",
    "koi8-r": "тревога,сон",
    "cp866": "тревога,сон",
    "cp1253": "άγχος,ύπνος",
    "cp1255": "חרדה,שינה",
    "cp1256": "قلق,نوم",
    "cp874": "กังวล,นอน",
    "cp932": "不安,睡眠",
    "gbk": "焦虑,睡眠",
    "big5": "焦慮,睡眠",
    "cp949": "불안,수면",
    "cp1250": "lęk,ból głowy",
    "iso8859-2": "úzkost,čas",
    "cp1254": "kaygı,baş ağrısı",  # noqa: RUF001
    "cp1257": "nerimas,galvos skausmų dažnis",
    "mac_roman": "Größe,Müdigkeit",
    "cp850": "Größe,Müdigkeit",
}


@pytest.mark.parametrize(("encoding", "header"), LOCAL.items())
def test_a_local_code_page_is_noticed(coded, warned, encoding, header):
    content = f"{header}\n1,2\n3,0\n".encode(encoding)
    try:
        said = warned(coded(content))["encoding"]
    except DataError as error:
        # Windows-1252 has no character for some bytes.
        said = str(error)
    assert "`encoding`" in said
    with pytest.raises(DFAError, match="`encoding`"):
        coded(content, columns=header.split(","))
    found = coded(content, data={"encoding": encoding})
    assert (list(found.names), warned(found)) == (header.split(","), {})


@pytest.mark.parametrize(
    "header",
    [
        *(
            "Größe,Ärger in €",
            "l\u2019été,âge (°C)",
            "¿Cuántos años?,niño",
            "atenção,avó",
            "søvn,år",
            "m³,µg",
        ),
        *("kvíði,þreyta", "Þyngd,verð", "óþægindi,þýðing", "íþróttir,viðhorf", "øði,hædd"),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_western_names_are_read_in_files_of_any_length(coded, warned, header, encoding):
    for rows in ("1,2\n", "1,2\n3,0\n", "1,12\r\n" * 3, "1,2\n3,0\n" * 1000):
        found = coded(f"{header}\n{rows}".encode(encoding))
        assert list(found.names) == header.split(",")
        assert ("encoding" in warned(found)) == (encoding == "cp1252")


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_one_accent_late_in_a_long_file(coded, encoding):
    content = "a,b\n" + "1,no\n" * 50_000 + "2,sí\n" + "1,no\n" * 777
    assert coded(content.encode(encoding), levels={"b": ["no", "sí"]}).values[:, 1].sum() == 1
