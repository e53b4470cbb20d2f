"""Bad files get a message that names the place and the cause."""

import gzip
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from requite.errors import InvalidInput
from requite.files import limits
from requite.files.reader import read_market
from tests.files.folders import CLEAN, assert_same, read_with, write

BAD_ROWS = [
    ("users.csv", "x,man,woman,17", "line 5, column age: users under 18"),
    ("users.csv", "x,man,woman,old", "line 5, column age: 'old' is not a number"),
    ("users.csv", "x,man,woman,nan", "line 5, column age: 'nan' is not a number"),
    ("users.csv", "x,,woman", "line 5, column gender: may not be empty"),
    ("users.csv", "a/b,man,woman", "line 5, column id: an id may not contain '/'"),
    ("users.csv", "007,man,woman", "line 5, column id: '007' is a duplicate of line 2"),
    ("users.csv", "x,man,woman,30,170,5,white", "line 5: 7 cells under a header of 6"),
    ("potentials.csv", "NA,zoë,1.5,0.5", "line 4, column a_likes_b: '1.5' is not a chance"),
    ("potentials.csv", "NA,zoë,0.5,NaN", "line 4, column b_likes_a: 'NaN' is not a number"),
    ("potentials.csv", "NA,7,0.5,0.5", "line 4, column user_b: '7' is an unknown user"),
    ("potentials.csv", "NA,NA,0.5,0.5", "line 4, column user_b: the same user"),
    ("potentials.csv", "zoë,007,0.3,0.3", "line 4, column b_likes_a: a duplicate of line 2"),
    ("evaluations.csv", "007,NA,maybe,", "line 3, column decision: 'maybe' is neither"),
    ("evaluations.csv", "zoë,007,no,2024-04-01", "line 3, column decision: .* opposite decision"),
    ("blocks.csv", "007,NA,mute", "line 3, column kind: 'mute' is neither"),
]


@pytest.mark.parametrize(("name", "row", "message"), BAD_ROWS)
def test_a_bad_row_is_refused_or_skipped(name, row, message, tmp_path):
    text = f"{CLEAN[name]}{row}\n"
    with pytest.raises(InvalidInput, match=f"{name}, {message}") as refusal:
        read_with(tmp_path, name, text)
    folder = read_with(tmp_path, name, text, skip_invalid=True)
    assert folder.notes == (str(refusal.value).splitlines()[1], f"{name}: skipped 1 bad row")
    assert_same(folder, read_market(write(tmp_path, CLEAN)))


def test_a_plain_repeat_is_harmless(tmp_path):
    repeated = read_with(tmp_path, "potentials.csv", CLEAN["potentials.csv"] + "007,NA,,0.5\n")
    assert_same(repeated, read_market(write(tmp_path, CLEAN)))


def test_lines_are_counted_as_an_editor_does(tmp_path):
    text = 'Title\n\nid,gender,seeking,bio\na,w,m,"two\nlines"\n\nb,,m,\n'
    with pytest.raises(InvalidInput, match="line 7, column gender"):
        read_market(write(tmp_path, {"users.csv": text}))


def test_rows_about_a_skipped_user_are_skipped_too(tmp_path):
    folder = read_with(
        tmp_path, "users.csv", CLEAN["users.csv"].replace("36", "16"), skip_invalid=True
    )
    assert (folder.ids, len(folder.potentials), len(folder.evaluations)) == (["007", "NA"], 1, 0)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("users.csv", "", "is empty"),
        ("users.csv", "id,gender\n", "no column seeking"),
        ("users.csv", "id,gender,seeking,Age,age\n", "columns 4 and 5 are both age"),
        ("users.csv", 'id,gender,seeking\na,w,"m\nb,w,m\n', "line 2: a quote is left open"),
        ("users.csv", 'id,gender,seeking,max_distance_km\na,w,m,"1,500"', "is ambiguous"),
        ("users.csv", "id,gender,seeking\né,w,m\n".encode() + b"\xe8,w,m", "line 3: bytes that"),
        ("users.csv", b"PK\x03\x04", "is a workbook"),
        ("users.csv", gzip.compress(CLEAN["users.csv"].encode(), mtime=0)[:-12], "cut short"),
        ("users.csv.gz", b"", "has both users.csv and users.csv.gz"),
        ("market.json", '{"batch_size": 3,}', "line 1, column 1.: not valid JSON"),
        ("market.json", '{"batch_size": 0}', "market.json: batch_size: "),
        ("market.json", '{"batchsize": 2}', "market.json: batchsize: "),
        ("market.json", '{"seed": 1, "seed": 2}', "'seed' is given twice"),
        ("market.json", '{"policy": {"nam": "dh"}}', "market.json: policy.nam: "),
        ("market.json", '{"initiators": "женщина"}'.encode("cp1251"), "Name its encoding"),
        ("market.json", "[]", "must be a JSON object"),
        ("market.json", "[" * 100_000, "nested too deeply"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_file(name, content, message, tmp_path):
    with pytest.raises(InvalidInput, match=message):
        read_with(tmp_path, name, content)


def test_bad_arguments(tmp_path):
    with pytest.raises(InvalidInput, match=r"has no users\.csv"):
        read_market(tmp_path)
    with pytest.raises(InvalidInput, match="not found"):
        read_market(tmp_path / "absent")
    with pytest.raises(InvalidInput, match="'zip' is not a text encoding"):
        read_market(tmp_path, encoding="zip")
    with pytest.raises(InvalidInput, match="'iid' is not one of our columns"):
        read_market(tmp_path, columns={"iid": "user_id"})


@pytest.mark.parametrize("row", ["x" * 200_000, "," * 200_000, '"\n",' * 50_000], ids=len)
def test_an_endless_row(row, tmp_path):
    with pytest.raises(InvalidInput, match="line 5: the row is over the limit of 131,072"):
        read_with(tmp_path, "users.csv", CLEAN["users.csv"] + row, skip_invalid=True)


def test_a_gzip_bomb_is_refused_before_it_is_unpacked(tmp_path):
    # Were it read to the end, the complaint would be about the damage there.
    bomb = gzip.compress(b"\n" * 2**24) * 8 + b"damage"
    with pytest.raises(InvalidInput, match="unpacks to over 300 times its size"):
        read_with(tmp_path, "potentials.csv", bomb)


@pytest.mark.parametrize(
    ("limit", "rows", "message"),
    [
        ("MAX_FILE_BYTES", "", "MiB unpacked"),
        ("MAX_USERS", "", "limit of 2 users"),
        ("MAX_UNUSED_ROWS", "\n\n\n", "limit of 2 blank rows"),
        ("MAX_UNUSED_ROWS", "x\ny\nz\n", "too many to skip"),
    ],
)
def test_limits(limit, rows, message, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, limit, 2)
    with pytest.raises(InvalidInput, match=message):
        read_with(tmp_path, "users.csv", CLEAN["users.csv"] + rows, skip_invalid=True)


def test_a_refusal_lists_only_the_first_bad_rows(tmp_path):
    with pytest.raises(InvalidInput, match="over 20 bad rows") as refusal:
        read_with(tmp_path, "potentials.csv", CLEAN["potentials.csv"] + "x,y\n" * 5000)
    assert len(str(refusal.value).splitlines()) == 21


_FUZZED = CLEAN | {"market.json": '{"history": {"gamma": -0.1}, "policy": {"name": "greedy"}}'}
_SPLICES = st.one_of(
    st.binary(max_size=6),
    st.text(max_size=6).map(str.encode),
    st.text(",;\t\r\n\"'|.-+:/ e0159TZ", max_size=12).map(str.encode),
    st.sampled_from([b"\0", b"\xff\xfe", b"\x1f\x8b", b"1e999", b"9" * 400, b"\\ud800", b"inf"]),
)


@settings(derandomize=True, max_examples=300, deadline=None, database=None)
@given(
    name=st.sampled_from(list(_FUZZED)),
    edits=st.lists(st.tuples(st.integers(0, 120), st.integers(0, 8), _SPLICES), max_size=3),
    skip=st.booleans(),
)
def test_a_damaged_file_gives_a_sound_market_or_a_refusal(name, edits, skip, tmp_path_factory):
    content = _FUZZED[name].encode()
    for back, length, splice in edits:
        at = max(len(content) - back, 0)
        content = content[:at] + splice + content[at + length :]
    path = write(tmp_path_factory.getbasetemp() / "fuzzed", _FUZZED | {name: content})
    with suppress(InvalidInput):
        pairs = read_market(path, skip_invalid=skip).state().potentials
        assert (pairs.a >= 0).all()
        assert (pairs.a < pairs.b).all()
        assert not ((pairs.a_likes_b < 0) | (pairs.a_likes_b > 1)).any()
