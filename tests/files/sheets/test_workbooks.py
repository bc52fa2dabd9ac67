"""Workbooks: their sheets, merged cells, errors and formulas."""

import datetime
import re
import sys
import zipfile

import openpyxl
import pytest

import reliakit as rk

pytestmark = pytest.mark.filterwarnings("error::reliakit.ReliakitWarning")

ROWS = [["Prüfstand 3"], [], ["Time (h)", "Status", "Qty"], [1.205, "F", 1], [340, "F", 2], [1.5, "S", 2]]
PUMPS = rk.LifeData(failures=[1.205, 340, 340], suspensions=[1.5, 1.5])


def workbook(path, merged=(), hidden=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        for cells in merged:
            sheet.merge_cells(cells)
        sheet.sheet_state = "hidden" if title in hidden else "visible"
    book.save(path / "book.xlsx")
    return path / "book.xlsx"


def test_workbook_cells_keep_their_type(tmp_path):
    rows = [[], [None, "time", "event"], [None, 1.205, True], [None, 340, False], [None, "2,5", True]]
    data = rk.read_life_data(workbook(tmp_path, Notes=[["Read me"]], Data=rows, Empty=[]))
    assert data == rk.LifeData(failures=[1.205, 2.5], suspensions=[340])


def test_sheets_are_never_guessed(tmp_path):
    path = workbook(tmp_path, Valves=[["time"], [1], [2], [3]], Pumps=ROWS)
    with pytest.raises(rk.ReliakitError, match=r"'Valves', 'Pumps'.*option sheet"):
        rk.read_life_data(path)
    assert rk.read_life_data(path, sheet="pumps") == rk.read_life_data(path, sheet=2) == PUMPS
    with pytest.raises(rk.ReliakitError, match="Did you mean 'Pumps'"):
        rk.read_life_data(path, sheet="Pump")
    with pytest.warns(rk.ReliakitWarning, match="only the sheet 'Pumps'"):
        assert rk.read_life_data(workbook(tmp_path, Cover=[["Revision", 3]], Pumps=ROWS)) == PUMPS


@pytest.mark.parametrize("cell", ["2O", datetime.date(2024, 1, 5), "#DIV/0!", "=A2*2"])
def test_a_bad_workbook_cell_is_not_an_open_end(tmp_path, cell):
    path = workbook(tmp_path, Data=[[], ["start", "end"], [1, 2], [3, cell]])
    with pytest.raises(rk.ReliakitError, match="sheet 'Data', row 4, column 'end'"):
        rk.read_life_data(path)


def test_a_broken_workbook_and_a_missing_extra(tmp_path, monkeypatch):
    path = workbook(tmp_path, Data=ROWS)
    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(rk.ReliakitError, match="cannot be opened"):
        rk.read_life_data(path)
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    with pytest.raises(rk.ReliakitError, match=r'pip install "\.\[excel\]"'):
        rk.read_life_data(path)


def rewritten(path, change):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    members["xl/worksheets/sheet1.xml"] = change(members["xl/worksheets/sheet1.xml"].decode())
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


@pytest.mark.parametrize("cell", ["#N/A", "=A3*2"])
@pytest.mark.parametrize(
    "spelling",
    [
        lambda xml: xml.replace('"', "'"),
        lambda xml: re.sub(r'<c (r="\w+") (t="\w+")', r"<c \2\n\1", xml).replace("><", ">\n<"),
        lambda xml: re.sub(r' r="\w+"', "", xml),
        lambda xml: re.sub(r"<(/?)(?=\w)", r"<\1x:", xml).replace("xmlns=", "xmlns:x="),
        lambda xml: re.sub(r"</f><v ?/>|</f><v></v>", "</f><v>0</v>", xml),
    ],
)
def test_an_error_or_a_formula_with_no_value_in_any_spelling(tmp_path, cell, spelling):
    path = rewritten(workbook(tmp_path, Data=[["start", "end"], [1, 2], [3, cell]]), spelling)
    with pytest.raises(rk.InputError, match=r"row 3, column 'end': '(#N/A|=formula)"):
        rk.read_life_data(path)


def test_a_formula_with_a_value_is_that_value(tmp_path):
    path = workbook(tmp_path, Data=[["start", "end"], [3, "=A2*2"]])
    rewritten(path, lambda xml: re.sub(r"</f><v ?/>|</f><v></v>", "</f><v>6</v>", xml))
    assert rk.read_life_data(path) == rk.LifeData(intervals=[(3, 6)])


def test_a_merged_cell_holds_for_each_of_its_rows(tmp_path):
    rows = [["Lot", "From", "To"], ["A", 10, 50], [None, 20], ["B", 30, 40]]
    path = workbook(tmp_path, merged=["A2:A3", "C2:C3"], Data=rows)
    assert rk.read_life_data(path, where={"Lot": "A"}) == rk.LifeData(intervals=[(10, 50), (20, 50)])


@pytest.mark.parametrize(
    ("rows", "merged"),
    [([["time", "count"], [10, 4], [20]], "B2:B3"), ([["from", "to"], [1, 2], [20]], "A3:B3")],
)
def test_a_merged_count_or_pair_of_ends_is_refused(tmp_path, rows, merged):
    with pytest.raises(rk.InputError, match=r"row 3.*merged"):
        rk.read_life_data(workbook(tmp_path, merged=[merged], Data=rows))


def test_a_hidden_sheet_is_read_only_by_name(tmp_path):
    old = [["time", "status"], [1, "F"], [2, "F"], [3, "F"]]
    with pytest.warns(rk.ReliakitWarning, match="only the sheet 'Now'"):
        data = rk.read_life_data(workbook(tmp_path, hidden=["Old"], Now=ROWS, Old=old))
    assert (data, data.origin.left_out[0]) == (PUMPS, ("sheet 'Old'", "hidden"))
    path = workbook(tmp_path, hidden=["Old"], Now=[["Coming soon"]], Old=old)
    with pytest.raises(rk.InputError, match=r"'Old' \(hidden\)"):
        rk.read_life_data(path)
    assert rk.read_life_data(path, sheet="Old").n_units == 3


def test_dates_and_durations_as_a_workbook_holds_them(tmp_path):
    rows = [["Installed", "Failed"], [datetime.date(2021, 3, 1), datetime.datetime(2021, 3, 2, 12)]]
    assert rk.read_life_data(workbook(tmp_path, Data=rows)) == rk.LifeData(failures=[1.5])
    with pytest.raises(rk.InputError, match="may thus have been swapped"):
        rk.read_life_data(workbook(tmp_path, Data=[*rows, ["15/03/2021", "16/03/2021"]]))
    rows = [["Run time"], [datetime.timedelta(hours=120.5)], [datetime.time(8, 15)]]
    assert rk.read_life_data(workbook(tmp_path, Data=rows)) == rk.LifeData(failures=[120.5, 8.25])


def test_a_vast_sheet_and_a_document_type_are_refused_before_loading(tmp_path):
    path = workbook(tmp_path, Data=[["time"], [1]])
    far = '<row r="1048576"><c r="XFD1048576"><v>1</v></c></row></sheetData>'
    with pytest.raises(rk.InputError, match="spans more than"):
        rk.read_life_data(rewritten(path, lambda xml: xml.replace("</sheetData>", far)))
    with pytest.raises(rk.InputError, match="document type"):
        rk.read_life_data(rewritten(path, lambda xml: '<!DOCTYPE a [<!ENTITY b "c">]>' + xml))


def cell(value=None, **attributes):
    given = "".join(f' table:{name.replace("_", "-")}="{x}"' for name, x in attributes.items())
    if value is None:
        return f"<table:covered-table-cell{given}/>"
    if isinstance(value, str) and value.startswith("PT"):
        given += f' office:value-type="time" office:time-value="{value}"'
    elif isinstance(value, str):
        given += ' office:value-type="string"' + (' calcext:value-type="error"' if value[0] == "#" else "")
    else:
        given += f' office:value-type="float" office:value="{value}"'
    return f"<table:table-cell{given}><text:p>{value}</text:p></table:table-cell>"


def open_document(path, *rows, more=""):
    spaces = " ".join(
        f'xmlns:{x}="urn:oasis:names:tc:opendocument:xmlns:{x}:1.0"'
        for x in ("office", "table", "text", "calcext")
    )
    body = "".join(f"<table:table-row>{''.join(row)}</table:table-row>" for row in rows) + more
    with zipfile.ZipFile(path / "book.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="Data">{body}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return path / "book.ods"


def test_merged_cells_durations_and_errors_in_an_open_document(tmp_path):
    header = [cell("From"), cell("To")]
    path = open_document(tmp_path, header, [cell(10), cell(50, number_rows_spanned=2)], [cell(20), cell()])
    assert rk.read_life_data(path) == rk.LifeData(intervals=[(10, 50), (20, 50)])
    path = open_document(tmp_path, [cell("Run time")], [cell("PT120H30M00S")], [cell("PT08H15M00S")])
    assert rk.read_life_data(path) == rk.LifeData(failures=[120.5, 8.25])
    with pytest.raises(rk.InputError, match="row 2, column 'To': '#ERROR!'"):
        rk.read_life_data(open_document(tmp_path, header, [cell(10), cell("#N/A")]))


def test_a_far_cell_in_any_workbook_is_refused_before_loading(tmp_path):
    gap = '<table:table-row table:number-rows-repeated="1048000"><table:table-cell/></table:table-row>'
    far = f"<table:table-row>{cell(number_columns_repeated=16000)}{cell(1)}</table:table-row>"
    assert rk.read_life_data(open_document(tmp_path, [cell("time")], [cell(5)], more=gap)).n_units == 1
    with pytest.raises(rk.InputError, match="spans more than"):
        rk.read_life_data(open_document(tmp_path, [cell("time")], [cell(5)], more=gap + far))
    records = b"\x00\x04" + (1_048_575).to_bytes(4, "little") + b"\x05\x10" + (16_383).to_bytes(16, "little")
    with zipfile.ZipFile(tmp_path / "book.xlsb", "w") as archive:
        archive.writestr("xl/worksheets/sheet1.bin", records)
    with pytest.raises(rk.InputError, match="spans more than"):
        rk.read_life_data(tmp_path / "book.xlsb")
