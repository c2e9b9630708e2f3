import numpy as np
import openpyxl
import pandas as pd
import pytest

from dhngis import InputError
from dhngis.readers.catalogue import read_catalogue
from dhngis.readers.tables import read_table
from dhngis.readers.text import read_text
from dhngis.readers.values import to_numbers

PLAIN = "id,name,peak_kw\n007,Mühle,12.5\n010,Café Süd,1250\n"


def cells(path):
    table = read_table(path, expected=["id", "peak_kw"])
    return table["id"].tolist(), table["name"].tolist(), to_numbers(table["peak_kw"], "t", table.index).tolist()


@pytest.mark.parametrize(
    "data",
    [
        *(
            PLAIN.encode(e)
            for e in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850")
        ),
        PLAIN.replace("\n", "\r\n").encode() + b"\x1a",
        PLAIN.replace("\n", "\r").encode(),
        PLAIN.encode().replace("é".encode(), b"\xe9"),
        PLAIN.replace("ü", "u\u0308").encode(),
        PLAIN.replace(",", "\t").encode("utf-16"),
        PLAIN.replace(",", ";").replace("12.5", "12,5").replace("1250", "1.250").encode(),
        PLAIN.replace("12.5", '"12,5"').replace("1250", "1\u202f250").encode(),
        PLAIN.replace("1250", '"1,250.0"').encode(),
        PLAIN.replace(",", " , ").encode(),
        ("sep=;\n" + PLAIN.replace(",", ";")).encode(),
        ("Heat survey, 2024, draft, v2\n\n" + PLAIN).encode(),
        ("Survey;;\n;;\n" + PLAIN.replace(",", ";").replace("\n", ";\n;;\n")).encode(),
        PLAIN.replace("kw\n", "kw\n-,,[kW]\n").encode(),
        (PLAIN + "# checked\nid,name,peak_kw\n").encode(),
    ],
    ids=lambda data: str(len(data)),
)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, data):
    (path := tmp_path / "Wärme bedarf.csv").write_bytes(data)
    assert cells(path) == (["007", "010"], ["Mühle", "Café Süd"], [12.5, 1250])


@pytest.mark.parametrize(
    ("text", "encoding"), [("Школа на улице Ленина", "cp1251"), ("Szkoła, Łódź, Świętokrzyska", "cp1250")]
)
def test_eastern_code_pages_are_recognised(tmp_path, text, encoding):
    (path := tmp_path / "t.txt").write_bytes(text.encode(encoding))
    assert read_text(path) == text


def test_a_workbook_is_read_from_the_sheet_that_has_the_columns(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("Bedarf")
    for row in (
        ["Survey"],
        [],
        [None, "id", "name", "peak_kw"],
        [None, 7, "Mühle", "12,5"],
        [],
        [None, "010", "x", 1250],
    ):
        sheet.append(row)
    sheet["B4"].number_format = "000"
    book.save(path := tmp_path / "t.xlsx")
    assert cells(path) == cells(f"{path}:bedarf") == (["007", "010"], ["Mühle", "x"], [12.5, 1250])
    with pytest.raises(InputError, match='Did you mean "Bedarf"'):
        cells(f"{path}:Bedraf")
    book.copy_worksheet(sheet)
    book.save(path)
    with pytest.raises(InputError, match="several such sheets"):
        cells(path)
    path.write_bytes(path.read_bytes()[:2000])
    with pytest.raises(InputError, match="cut short"):
        cells(path)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "is empty"),
        (b"id,name,peak_kw\n", "holds no table"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR" + bytes(range(256)), "not a text file"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "Save it as plain .xlsx"),
        (PLAIN.encode("utf-16")[:-3], "cut short"),
        (b"id;name;peak_kw\na;x;1.250\nb;y;15\n", "may mean 1.25 or 1250"),
        (b"id,name,peak_kw\na,x,12,5\n", "Row 2 .* more cells"),
        (b'id,name,peak_kw\na,"x,12\nb,y,3\n', "never closed"),
        (b"id,name,peak_kw,Peak_kW\na,x,1,2\n", "two columns"),
        (b"id,name,peak_kw\na,x,#DIV/0!\n", "not a number"),
        (b"id,name,peak_kw\na,x,1e999\n", "not a finite number"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_unclear_or_foreign_table_is_refused(tmp_path, data, message):
    (path := tmp_path / "t.csv").write_bytes(data)
    with pytest.raises(InputError, match=message):
        cells(path)


def test_a_misspelt_file_gets_the_nearest_name(tmp_path):
    (tmp_path / "demand.csv").write_text(PLAIN, encoding="utf-8")
    with pytest.raises(InputError, match=r'Did you mean "demand\.csv"'):
        read_table(tmp_path / "demnd.csv")


@pytest.mark.parametrize(
    ("texts", "numbers"),
    [
        (["1,234", "5.5"], [1234, 5.5]),
        (["1,234", "5,5"], [1.234, 5.5]),
        (["0,027", "1.5", "2,5"], [0.027, 1.5, 2.5]),
        (["1'234.5", "−3", "+2E3", "12 kW", "n/a", None, 4], [1234.5, -3, 2000, 12, np.nan, np.nan, 4]),
    ],
)
def test_numbers_are_read_from_text(texts, numbers):
    np.testing.assert_array_equal(to_numbers(pd.Series(texts, dtype=object), "t", texts, unit="kW"), numbers)


def test_a_catalogue_gives_the_rows_of_the_setting(tmp_path):
    text = "Price list\nDN;Bore (mm);Casing (mm);Conductivity;Price (EUR/m)\n"
    text += "DN 50;54,5;140;;1.050\nDN25;28,5;110;0,026;640 €\n"
    (path := tmp_path / "pipes.csv").write_bytes(text.encode("cp1252"))
    assert read_catalogue(path) == [
        {"dn": 25, "inner_mm": 28.5, "casing_mm": 110, "insulation_w_m_k": 0.026, "price_eur_m": 640},
        {"dn": 50, "inner_mm": 54.5, "casing_mm": 140, "price_eur_m": 1050},
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("dn,inner_mm\n25,28.5", 'no column "casing_mm"'),
        ("dn,inner_mm,casing_mm,prise_eur_m\n25,28.5,110,500", 'Did you mean "prise_eur_m"'),
        ("dn,inner_mm,casing_mm\n25,0.0285,0.11", "Give it in millimetres"),
        ("dn,inner_mm,casing_mm\n25,,110", "inner_mm is empty in row 2"),
        ("dn,inner_mm,casing_mm\n25,110,28.5", "casing_mm is not above inner_mm in row 2"),
        ("dn,inner_mm,casing_mm\n25,28.5,110\n25,29,110", "same dn has different figures in row 2 and row 3"),
    ],
)
def test_a_wrong_catalogue_is_refused(tmp_path, text, message):
    (path := tmp_path / "pipes.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_catalogue(path)
