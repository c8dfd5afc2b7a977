"""What the report keeps to itself: cells, rows' labels and folders."""

import json
import pickle

import numpy as np
import pictured
import pytest
from pictured import counts

import dfa_framework as dfa
from dfa_framework.errors import Notice, Redactable
from dfa_framework.fitting.candidates import prepared
from dfa_framework.results.notices import notice_attrs, notices_of

ROWS = counts("aa-").to_csv(index=False, header=False)
NAMED = "".join(f"R{row},{line}\n" for row, line in enumerate(ROWS.splitlines()))
#: Files whose notices show a cell or the folder, and what a report may say of each.
FILES = {
    "title": (f"Zyx's diary\na,b,c\n{ROWS}", "Skipped what stands above line 2."),
    "wording": (f"a,b,c\nHow calm,How tense,How glad\n{ROWS}", 'where the other rows hold answers ("…"), so'),
    "footnote": (f"a,b,c\n{ROWS}Source: Zyx\n", 'diary.csv, line 302 was left out: it is a note, "…".'),
    "total": (f"id,a,b,c\n{NAMED}Total Zyx,1,1,1\n", 'line 302 was left out: it is labelled "…". If it'),
    "subtotal": (f"id,a,b,c\nTotal,1,1,1\n{NAMED}", 'diary.csv, line 2 is labelled "…", but was analysed'),
    "short row": (f"a,b,c\n{ROWS}1,2\n", "diary.csv: fewer than 3 cells stand on line 302."),
    "answers": ("a,b,c,d\n" + ROWS.replace("\n", ",Zyxa\n", 9).replace("0\n", "0,Zyxb\n"), 'Skipped "d"'),
}


def in_format_1(result):
    """Return the result with its notices as format 1 stored them."""
    whole = result.dfa.to_dict()
    return result.assign_attrs(
        format_version=1, **{key: json.dumps(whole[key]) for key in ("warnings", "notes")}
    )


@pytest.fixture
def diary(tmp_path):
    def write(text):
        (tmp_path / "Zyx").mkdir()
        (tmp_path / "Zyx" / "diary.csv").write_text(text)
        return tmp_path / "Zyx" / "diary.csv"

    return write


def test_the_spec_repeats_the_run_beside_the_data_and_shows_no_folder(read, tmp_path, monkeypatch):
    folder = tmp_path / "home of ada"
    folder.mkdir()
    frame = counts("aa-")
    text = frame.to_csv(index=False) + ",".join(map(str, frame.sum())) + "\n"
    (folder / "diary.csv").write_text(text)
    monkeypatch.chdir(tmp_path)
    result = dfa.fit("home of ada/diary.csv", family="poisson")
    page = read(result)
    assert "diary.csv, line 302 was left out" in page.sections["finding"]
    assert "home of ada" not in page.source
    (folder / "spec.yaml").write_text(page.spec.partition("\n\n")[0])
    assert float(dfa.run(folder / "spec.yaml")["aic"]) == pytest.approx(float(result["aic"]))


@pytest.mark.parametrize("label", ["Zyx {}", 'Zyx) O"Zyx (Zyx). Zyx/Zyx, row {}\nZyx'])
def test_no_label_or_text_of_a_respondent_is_shown(read, tmp_path, label):
    frame = counts("aa-").clip(upper=4).astype(float).assign(friend=["Zyxa", "Zyxb", "Zyxc"] * 100)
    frame.index = [label.format(row) for row in range(300)]
    frame.iloc[[3, 8], :3] = np.nan
    result = dfa.fit(frame, factors={})
    assert "Zyx" in result.attrs["warnings"]
    dfa.save(result, tmp_path / "fit.nc", data=False)
    page = read(dfa.load(tmp_path / "fit.nc"))
    assert "Zyx" not in page.source
    assert "2 rows have no answer" in page.sections["finding"]


@pytest.mark.parametrize("through_array", [False, True])
@pytest.mark.parametrize("case", FILES)
def test_a_notice_on_a_file_shows_no_cell_or_folder(read, diary, case, through_array):
    text, expected = FILES[case]
    result = dfa.fit(dfa.read(diary(text)) if through_array else diary(text), family="poisson", factors={})
    page = read(result)
    assert "Zyx" not in page.source
    if not (through_array and case == "subtotal"):
        assert "Zyx" in " ".join(notice.message for notice in notices_of(result))
        assert expected in " ".join(page.sections.values())


@pytest.mark.parametrize("case", FILES)
def test_format_1_keeps_its_notices_whole_and_out_of_the_report(read, diary, tmp_path, case):
    result = dfa.fit(diary(FILES[case][0]), family="poisson", factors={})
    dfa.save(in_format_1(result), tmp_path / "old.nc")
    for old in (in_format_1(result), dfa.load(tmp_path / "old.nc")):
        assert "Zyx" not in read(old).source
        for key in ("warnings", "notes"):
            assert old.dfa.to_dict()[key] == result.dfa.to_dict()[key]
            assert all(entry.keys() == {"code", "message"} for entry in old.dfa.to_dict()[key])


def test_format_1_shows_no_label(read):
    frame = counts("aa").astype(float).set_axis([f"Zyx) {row}" for row in range(300)])
    frame.iloc[3] = np.nan
    page = read(in_format_1(dfa.fit(frame, family="poisson")))
    assert "Zyx" not in page.source
    assert "have no answer" in page.sections["finding"]


def test_an_array_whose_notices_have_no_redacted_form_is_refused(diary):
    array = dfa.read(diary(FILES["footnote"][0]))
    notices = [{key: n[key] for key in ("code", "message", "warning")} for n in json.loads(array.notices)]
    with pytest.raises(dfa.DataError, match="Read the data again"):
        dfa.fit(array.assign_attrs(notices=json.dumps(notices)), family="poisson")


@pytest.fixture
def refusal():
    """The error of a model that rules out a cell in a labelled row."""
    frame = counts("aa").set_axis([f"Zyx. {row}" for row in range(300)])
    with pytest.raises(dfa.DataError, match="Zyx") as caught:
        dfa.fit(frame, family="poisson", modifiers=[{"name": "truncation", "upper": 2}])
    return caught.value


def test_a_model_that_dropped_out_of_format_1_does_not_show_the_cell_that_it_refused(read, refusal):
    note = {"code": "model_skipped", "message": f"Not compared: poisson. {refusal}"}
    page = read(pictured.found().assign_attrs(notes=json.dumps([note]), format_version=1))
    assert "Not compared: poisson. It rules out an answer" in page.sections["methods"]
    assert "Zyx" not in page.source


def test_a_check_that_could_not_run_is_redacted_with_its_warning(read, refusal):
    message = "All 9 replicates failed. " + Redactable(str(refusal), "It rules out an answer.")
    result = dfa.fit(counts("aa"), family="poisson", checks=["converged"])
    result = result.assign(check_message=("check", [str(message)]))
    result = result.assign_attrs(notice_attrs([Notice("replicates_failed", "Check converged: " + message)]))
    for shown in (result, in_format_1(result)):
        page = read(shown)
        assert "All 9 replicates failed." in page.sections["finding"]
        assert "Zyx" not in page.source


def test_a_redaction_survives_joining_and_the_way_to_a_worker():
    text = pickle.loads(pickle.dumps("row 3" + Redactable(" (labelled Zyx)", "") + " is odd"))
    error = pickle.loads(pickle.dumps(dfa.DataError(text)))
    assert (str(error), error.redacted) == ("row 3 (labelled Zyx) is odd", "row 3 is odd")
    assert Notice("code", Redactable("nothing to hide")).redacted is None


def test_a_model_that_dropped_out_does_not_show_the_cell_that_it_refused(read, refusal):
    note = Notice(
        "model_skipped", "Not compared: poisson. " + Redactable(str(refusal), refusal.redacted), False
    )
    page = read(pictured.found().assign_attrs(notice_attrs([note])))
    assert "Not compared: poisson. It rules out an answer" in page.sections["methods"]
    assert "Zyx" not in page.source


def test_auto_passes_on_the_redaction_of_a_refusal(read, monkeypatch, refusal):
    def refusing(data, spec):
        if spec.modifiers:
            raise refusal
        return prepared(data, spec)

    monkeypatch.setattr("dfa_framework.fitting.contest.prepared", refusing)
    result = dfa.fit(counts("aa"), family="auto", factors={})
    assert "Zyx" in result.attrs["notes"]
    assert "Zyx" not in read(result).source
