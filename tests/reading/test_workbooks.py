"""A sheet's names stay over their columns, however its header is laid out and its file is spelled."""

import io
import zipfile

import openpyxl
import pytest
import xlwt

from dfa_framework.errors import DataError

DATA = [[3, 0, 1, 2], [1, 5, 0, 2], [0, 1, 4, 1], [2, 2, 1, 0], [1, 3, 3, 1]]
WITH_SITES = [[f"s{place}", *row] for place, row in enumerate(DATA)]


def xlsx(rows, merges=()):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    for span in merges:
        book.active.merge_cells(span)
    book.save(content)
    return content.getvalue()


def xls(rows, merges=()):
    book, content = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("Sheet", cell_overwrite_ok=True)
    for left, top, right, bottom in map(openpyxl.utils.range_boundaries, merges):
        sheet.merge(top - 1, bottom - 1, left - 1, right - 1)
    for line, row in enumerate(rows):
        for place, cell in enumerate(row):
            sheet.write(line, place, cell)
    book.save(content)
    return content.getvalue()


def respelled(content, *changes):
    result = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(result, "w") as new:
        for name in old.namelist():
            part = old.read(name)
            for before, after in changes:
                part = part.replace(before, after)
            new.writestr(name, part)
    return result.getvalue()


def by_name(found):
    return dict(zip(found.names, found.values.T.tolist(), strict=True))


def expected(names):
    return {name: [row[place] for row in DATA] for place, name in enumerate(names) if name}


@pytest.mark.parametrize("write", [xlsx, xls])
@pytest.mark.parametrize("blank", range(4))
@pytest.mark.parametrize("header", [None, 1])
def test_a_blank_header_cell_moves_no_name(coded, warned, write, blank, header):
    names = [None if place == blank else name for place, name in enumerate("abcd")]
    found = coded(write([["site", *names], *WITH_SITES]), data={"header": header})
    assert by_name(found) == expected(names)
    assert f'"column {blank + 2}" (unnamed)' in warned(found)["columns_skipped"]


HEADERS = {
    "the first and last columns span both rows": (
        [["site", "Insects", None, None, "owls"], [None, "ants", "bees", "flies"]],
        ["A1:A2", "B1:D1", "E1:E2"],
        ["ants", "bees", "flies", "owls"],
    ),
    "the upper row is the fuller": (
        [["site", "owls", "bats", "Insects"], [None, None, None, "ants", "bees"]],
        ["A1:A2", "B1:B2", "C1:C2", "D1:E1"],
        ["owls", "bats", "ants", "bees"],
    ),
    "only the group is merged": (
        [["site", "owls", "bats", "Insects"], [None, None, None, "ants", "bees"]],
        ["D1:E1"],
        ["owls", "bats", "ants", "bees"],
    ),
    "names recur": (
        [[None, "May", None, "June"], ["site", "ants", "bees", "ants", "flies"]],
        ["B1:C1", "D1:E1"],
        ["May - ants", "bees", "June - ants", "flies"],
    ),
    "names are numbers": (
        [["site", "May", None, "June"], [None, 1, 2, 1, 2]],
        ["A1:A2", "B1:C1", "D1:E1"],
        ["May - 1", "May - 2", "June - 1", "June - 2"],
    ),
    "three rows under a title": (
        [["Traps"], ["site", "2024"], [None, "May", None, "June"], [None, "a", "b", "c", "d"]],
        ["A1:E1", "A2:A4", "B2:E2", "B3:C3", "D3:E3"],
        ["a", "b", "c", "d"],
    ),
    "a title names nothing": ([["Traps"], ["site", "a", "b", "c"]], ["A1:E1"], ["a", "b", "c", None]),
    "a tall title": ([["Traps"], [], ["site", "a", "b", "c", "d"]], ["A1:E2"], ["a", "b", "c", "d"]),
    "every name spans both rows": (
        [["site", "a", "b", "c", "d"], []],
        [f"{letter}1:{letter}2" for letter in "ABCDE"],
        ["a", "b", "c", "d"],
    ),
    "one name over two columns": ([["site", "a", "b", "c"]], ["D1:E1"], ["a", "b", "c", None]),
}


@pytest.mark.parametrize("write", [xlsx, xls])
@pytest.mark.parametrize(("top", "merges", "names"), HEADERS.values(), ids=HEADERS)
def test_merged_headers(coded, write, top, merges, names):
    assert by_name(coded(write([*top, *WITH_SITES], merges))) == expected(names)


def test_a_group_labels_its_columns_and_rows_keep_their_lines(coded):
    top, merges, _ = HEADERS["names recur"]
    found = coded(xlsx([*top, *WITH_SITES], merges), data={"header": 2})
    assert found.codings[1].label == "May - bees"
    with pytest.raises(DataError, match='row 8, column "bees"'):
        coded(xlsx([*top, *WITH_SITES, ["s5", 1, -1, 1, 1]], merges))


def test_merged_cells_in_the_data_are_no_header(coded):
    rows = [[habitat, *row] for habitat, row in zip(["wet", None, "dry", None, None], DATA, strict=True)]
    found = coded(xlsx([["habitat", *"abcd"], *rows], ["A2:A3", "A4:A6"]))
    assert by_name(found) == expected("abcd")


def test_escapes_are_decoded_once_in_names_and_cells(coded):
    names = ["GP_x000D_\nvisits", "a_x005F_x000D_b", "_xD83D__xde00_", "tab_x0009_bed"]
    rows = [[f"{row[0]}_x000D_", *row[1:]] for row in DATA]
    found = coded(xlsx([names, *rows]))
    assert by_name(found) == expected(["GP visits", "a_x000D_b", "\U0001f600", "tab bed"])


def test_an_escape_in_shared_strings(coded):
    """Excel keeps its text in a part of its own, which openpyxl reads by other code."""
    main = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
    kind = "application/vnd.openxmlformats-officedocument.spreadsheetml.sharedStrings+xml"
    content = io.BytesIO(
        respelled(
            xlsx([[7770, 7771, 7772, 7773], *DATA]),
            (b't="n"><v>777', b't="s"><v>'),
            (b"<Override", f'<Override PartName="/xl/text.xml" ContentType="{kind}"/><Override'.encode()),
        )
    )
    with zipfile.ZipFile(content, "a") as archive:
        texts = "".join(f"<si><t>{text}</t></si>" for text in ("a_x000D_b", *"bcd"))
        archive.writestr("xl/text.xml", f'<sst xmlns="{main}">{texts}</sst>')
    assert by_name(coded(content.getvalue())) == expected(["a b", *"bcd"])


def test_strict_open_xml(coded):
    usual, strict = b"http://schemas.openxmlformats.org/", b"http://purl.oclc.org/ooxml/"
    changes = [
        (usual + part + b"/2006/", strict + part + b"/") for part in (b"spreadsheetml", b"officeDocument")
    ]
    content = respelled(xlsx([["site", *"abcd"], *WITH_SITES]), *changes)
    assert strict in content
    assert by_name(coded(content)) == expected("abcd")
