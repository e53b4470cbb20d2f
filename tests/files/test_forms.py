"""Files as people save them give what the clean files give."""

import gzip
import re
import unicodedata

import numpy as np
import pytest

from requite.errors import InvalidInput
from requite.files import csv_table
from requite.files.encoding import code_page
from requite.files.reader import read_market
from tests.files.folders import CLEAN, assert_same, read_with, write


def _header(change):
    return lambda text: change(text[: text.index("\n")]) + text[text.index("\n") :]


FORMS = {
    "utf-8 with a mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-le"),
    "utf-16 big-endian": lambda text: text.encode("utf-16-be"),
    "windows": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "old mac": lambda text: text.replace("\n", "\r").encode("mac-roman"),
    "gzipped": lambda text: gzip.compress(text.encode()),
    "semicolons": lambda text: text.replace(",", ";").replace(".", ","),
    "tabs": lambda text: text.replace(",", "\t"),
    "spaces": lambda text: text.replace(",", " , "),
    "quoted": lambda text: re.sub(r"[^,\n]+", r'"\g<0>"', text),
    "upper-case header": _header(str.upper),
    "header in words": _header(lambda header: header.replace("_", " ").title()),
    "title": lambda text: f'Export "March, all users\n\nsep=,\n{text}',
    "blank rows": lambda text: text.replace("\n", "\n\n  \n,,,\n"),
    "extra column": lambda text: text.replace("\n", ",note\n"),
    "trailing separator": lambda text: text.replace("\n", ",\n"),
    "empty cells left off": lambda text: text.replace(",\n", "\n"),
    "no last line end": str.rstrip,
}


@pytest.fixture
def clean(tmp_path):
    return read_market(write(tmp_path / "clean", CLEAN))


def test_the_clean_files(clean):
    assert clean.ids == ["007", "NA", "zoë"]
    assert clean.profiles["zoë"].seeking == ["woman", "man"]
    assert (clean.profiles["NA"].age, clean.profiles["NA"].race) == (None, None)
    pairs = clean.potentials
    assert (pairs.a.tolist(), pairs.b.tolist()) == ([0, 0], [1, 2])
    np.testing.assert_array_equal(
        [pairs.a_likes_b, pairs.b_likes_a], [[np.nan, 0.25], [0.5, 0.125]]
    )
    assert clean.evaluations.at == np.datetime64("2024-03-14T10:00")
    assert clean.notes == ()


@pytest.mark.parametrize("form", FORMS)
def test_a_form_gives_the_clean_result(form, clean, tmp_path):
    files = {name: FORMS[form](text) for name, text in CLEAN.items()}
    assert_same(read_market(write(tmp_path / "saved", files)), clean)


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("size", range(1, 40, 3))
def test_rows_and_line_numbers_do_not_depend_on_where_blocks_end(end, size, tmp_path, monkeypatch):
    monkeypatch.setattr(csv_table, "_BLOCK_CHARACTERS", size)
    text = 'id,gender,seeking,bio\na,w,m,\nb,w,m,"x\ny,w,m,\nz"\n\nc,w,m,\nd,w,m\ne,,m,\nf,w,m,'
    path = write(tmp_path, {"users.csv": text.replace("\n", end)})
    folder = read_market(path, skip_invalid=True)
    assert folder.ids == ["a", "b", "c", "d", "f"]
    assert folder.notes[0].startswith("users.csv, line 9, column gender")


def test_file_names_in_any_case_and_gzipped(clean, tmp_path):
    files = {f"{name.upper()}.gz": gzip.compress(text.encode()) for name, text in CLEAN.items()}
    assert_same(read_market(write(tmp_path / "saved", files)), clean)


def test_accents_stored_apart_name_the_same_user(clean, tmp_path):
    apart = unicodedata.normalize("NFD", CLEAN["potentials.csv"])
    assert_same(read_with(tmp_path / "saved", "potentials.csv", apart), clean)


@pytest.mark.parametrize("text", ["José", "zoë,x", "María", "Peña", "Müller", "françois"])
@pytest.mark.parametrize("encoding", ["cp1252", "mac-roman"])
def test_code_pages_are_told_apart(text, encoding):
    assert code_page(text.encode(encoding)) == encoding


@pytest.mark.parametrize("text", ["don’t", "O’Brien", "“hi”", "5 €", "a – b", "Šimon"])
def test_windows_punctuation_is_not_mac_roman(text):
    assert code_page(text.encode("cp1252")) == "cp1252"


def test_a_guessed_encoding_is_said_and_can_be_overridden(tmp_path):
    path = write(tmp_path, {"users.csv": "id,gender,seeking\nZoë,w,m\n".encode("cp1252")})
    assert "Windows-1252; --encoding overrides" in read_market(path).notes[0]
    assert read_market(path, encoding="cp1251").ids == ["Zoл"]


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Řezníčková", "cp1250"),
        ("Košťál", "cp1250"),
        ("Małgorzata", "cp1250"),
        ("Наталья", "cp1251"),
        ("Ελένη", "cp1253"),
        ("山田花子", "shift_jis"),
    ],
)
def test_another_code_page_is_asked_for_unless_only_unused_columns_need_it(
    name, encoding, tmp_path
):
    path = write(tmp_path, {"users.csv": f"id,gender,seeking\n{name},w,m\n".encode(encoding)})
    with pytest.raises(InvalidInput, match="--encoding"):
        read_market(path)
    assert read_market(path, encoding=encoding).ids == [name]
    write(path, {"users.csv": f"id,gender,seeking,name\n7,w,m,{name}\n".encode(encoding)})
    assert read_market(path).ids == ["7"]


@pytest.mark.parametrize(
    ("words", "encoding"),
    [
        ("kadın Müslüman Hıristiyan Ayşe Gülşen Çağrı Yılmaz Işık İstanbul Eskişehir", "cp1254"),
        ("Jūratė Gintarė Šarūnas krikščionis Klaipėda Panevėžys Rūta Živilė", "cp1257"),
        ("mężczyzna katoliczką niewierzący Łódź Wrocław", "cp1250"),
        ("женщина мужчина православие", "koi8-r"),
        ("여성 남성 기독교 불교", "cp949"),
    ],
    ids=lambda value: value if value.isascii() else "",
)
def test_the_likeliest_code_page_is_named(words, encoding, tmp_path):
    rows = "".join(f"{n},w,m,{word}\n" for n, word in enumerate(words.split()))
    path = write(tmp_path, {"users.csv": f"id,gender,seeking,race\n{rows}".encode(encoding)})
    with pytest.raises(InvalidInput, match=f"the likeliest is --encoding {encoding}"):
        read_market(path)


def test_spanish_is_not_taken_for_slovak(tmp_path):
    ids = "añadir Islandés perderña Canarés Feroés Kazajistán Todavía Catalán maorí después"
    text = "id,gender,seeking\n" + "".join(f"{id_},w,m\n" for id_ in ids.split())
    assert (
        " ".join(read_market(write(tmp_path, {"users.csv": text.encode("cp1252")})).profiles) == ids
    )


def test_letters_that_both_code_pages_share_need_no_flag(tmp_path):
    text = "id,gender,seeking,name\nJosé,w,m,Małgorzata Wiśniewska\n"
    assert read_market(write(tmp_path, {"users.csv": text.encode("cp1250")})).ids == ["José"]


@pytest.mark.parametrize(
    "name",
    [
        "Anaïs",
        "Hélène",
        "Læsø",
        "Niccolò",
        "Conceição",
        "Þórðardóttir",
        "Määttä",
        "Sørensen",
        "Bérénice",
    ],
)
def test_western_names_need_no_flag(name, tmp_path):
    path = write(tmp_path, {"users.csv": f"id,gender,seeking\n{name},w,m\n".encode("cp1252")})
    assert read_market(path).ids == [name]


@pytest.mark.parametrize(
    ("word", "liked"),
    [("Like", True), ("yes", True), ("1", True), (" TRUE ", True), ("pass", False), ("0", False)],
)
def test_decisions(word, liked, tmp_path):
    text = f"user_id,profile_id,decision\n007,NA,{word}\n"
    assert read_with(tmp_path, "evaluations.csv", text).evaluations.liked.tolist() == [liked]


def _times(path, *cells, timezone="UTC"):
    pairs = ("007,NA", "007,zoë")
    rows = "".join(f'{pair},like,"{cell}"\n' for pair, cell in zip(pairs, cells, strict=False))
    files = {
        "evaluations.csv": f"user_id,profile_id,decision,at\n{rows}",
        "market.json": f'{{"timezone": "{timezone}"}}',
    }
    at = read_market(write(path, CLEAN | files)).evaluations.at
    return np.datetime_as_string(at, "m").tolist()


@pytest.mark.parametrize(
    "cell",
    [
        "2024-03-14T18:00:00Z",
        "2024-03-14 18:00",
        "2024-03-14T23:30+0530",
        "2024-03-14 18:00:00 UTC",
        "2024/03/14 18:00",
        "14/03/2024 18:00",
        "3/14/24 6:00 PM",
        "14.03.2024 18:00",
        "14 Mar 2024 18:00",
        "March 14, 2024 6pm",
        "Thu Mar 14 2024 20:00:00 GMT+0200 (Eastern European Time)",
        "45365.75",
        "1710439200",
        "1710439200000",
        "1710439200000.0",
        "1710439200000000",
        "1710439200000000000",
        "2024-03-14 13:00:00.123456-05",  # Postgres
        "2024-03-14 18:00:00.123456 UTC",  # BigQuery
        "2024-03-14 11:00:00.000 -0700",  # Snowflake
        "2024-03-14 18:00:00.000 Z",
        "2024-03-14 18:00:00.123456789+00:00",  # pandas
    ],
)
def test_date_spellings(cell, tmp_path):
    assert _times(tmp_path, cell) == ["2024-03-14T18:00"]


def test_a_time_without_a_zone_is_the_markets(tmp_path):
    assert _times(tmp_path, "2024-07-01", timezone="America/Chicago") == ["2024-07-01T05:00"]


def test_the_column_settles_day_or_month_first(tmp_path):
    assert _times(tmp_path, "03/04/2024", "25/04/2024")[0] == "2024-04-03T00:00"
    assert _times(tmp_path, "03/04/2024", "04/25/2024")[0] == "2024-03-04T00:00"
    with pytest.raises(InvalidInput, match="'03/04/2024' is ambiguous"):
        _times(tmp_path, "03/04/2024", "05/04/2024")
    with pytest.raises(InvalidInput, match="has the day first and '04/25/2024' the month"):
        _times(tmp_path, "25/04/2024", "04/25/2024")


@pytest.mark.parametrize("cell", ["soon", "14 March", "10:30", "31/31/2024", "2024-03-14 9:00 CST"])
def test_what_is_not_a_whole_date_is_refused(cell, tmp_path):
    with pytest.raises(InvalidInput, match=r"line 2, column at: .* is not a date"):
        _times(tmp_path, cell)


@pytest.mark.parametrize(
    ("separator", "cell", "value"),
    [(",", "1,234.5", 1234.5), (";", "1.234,5", 1234.5), (";", "1 234", 1234), (",", "2,5", 2.5)],
)
def test_thousands(separator, cell, value, tmp_path):
    text = 'id,gender,seeking,max_distance_km\na,w,m,"?"'.replace(",", separator)
    folder = read_market(write(tmp_path, {"users.csv": text.replace("?", cell)}))
    assert folder.profiles["a"].max_distance_km == value


def test_other_headers(clean, tmp_path):
    files = {
        name: text.replace("user_id,", "iid,").replace("id,gender", "iid,Sex")
        for name, text in CLEAN.items()
    }
    path = write(tmp_path / "saved", files)
    with pytest.raises(InvalidInput, match=r"no column id or gender.*'iid'.*--column id=HEADER"):
        read_market(path)
    folder = read_market(path, columns={"user_id": "iid", "gender": "sex", "score": "rating"})
    assert_same(folder, clean)
    assert folder.notes == ("--column score=rating: no file has that header",)


def test_genders_that_look_alike_are_pointed_out(tmp_path):
    path = write(tmp_path, {"users.csv": "id,gender,seeking\na,Woman,man\nb,man,woman\n"})
    assert "'Woman' and 'woman' count as different genders" in read_market(path).notes[0]
