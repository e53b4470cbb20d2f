"""The columns for attributes, filters, birth dates and hiding."""

import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import requite
from requite.errors import InvalidInput
from requite.files.folder import MarketFolder
from requite.files.reader import read_market
from requite.files.writer import write_market
from tests.files.folders import assert_same, parquet, write
from tests.states import WRITING, woman

ANN = woman(
    birth_date="1990-02-28",
    hidden=True,
    attributes={"smokes": "no", "Languages": ["en", "pt"]},
    filters={"smokes": ["no"]},
)
HEADER = "id,gender,seeking,birth_date,hidden,attribute.smokes,attribute.Languages,filter.smokes\n"


def read(path, text, **options):
    return read_market(write(path, {"users.csv": text}), **options)


@pytest.mark.parametrize("languages", ["en|pt", " en | pt ", '"{en,pt}"', "\"['en', 'pt']\""])
def test_named_columns(tmp_path, languages):
    rows = f"ann,woman,man,1990-02-28,yes,no,{languages},no\nbob,man,woman,,,NULL,,\n"
    folder = read(tmp_path, HEADER + rows)
    assert (folder.profiles["ann"], folder.profiles["bob"].attributes) == (ANN, None)
    assert folder.notes == ()


def test_names_and_values_that_look_like_something_else(tmp_path):
    rows = "id,gender,seeking,attribute.s,filter.s\nann,f,m,EU|NA,[NA]\nbob,m,f,NA,EU|null\n"
    ann, bob = read(tmp_path, rows).profiles.values()
    assert (ann.attributes, ann.filters) == ({"s": ["EU", "NA"]}, {"s": ["NA"]})
    assert (bob.attributes, bob.filters) == (None, {"s": ["EU"]})


def test_any_header_can_be_chosen_as_an_attribute_or_left_out(tmp_path):
    text = "id,gender,seeking,Smoking,attribute.pets\nann,woman,man,no,cat\n"
    folder = read(
        tmp_path, text, columns={"users.attribute.smokes": "smoking", "attribute.pets": None}
    )
    assert folder.profiles["ann"].attributes == {"smokes": "no"}


def test_frames_take_named_columns_or_objects():
    basics = {"id": "ann", "gender": "woman", "seeking": "man", "birth_date": ANN.birth_date}
    named = {"attribute.smokes": "no", "attribute.Languages": ["en", "pt"], "filter.smokes": ["no"]}
    for more in (named, {"attributes": ANN.attributes, "filters": ANN.filters}):
        for table in (rows := [basics | more | {"hidden": True}], pl.DataFrame(rows)):
            market = requite.Market()
            market.add_users(table)
            assert market._folder.profiles == {"ann": ANN}


@pytest.mark.parametrize("text", WRITING.values(), ids=WRITING)
@pytest.mark.parametrize("format", ["csv", "parquet"])
def test_any_writing_comes_through_frames_and_files(tmp_path, text, format):
    labels = {"gender": text, "seeking": [text], "religion": text}
    labels |= {"attributes": {text: text}, "filters": {text: [text]}}
    market = requite.Market({"initiators": text, "like_attributes": [text]})
    market.add_users([{"id": "ann", **labels}])
    market.write(tmp_path, format=format)
    folder = read_market(tmp_path)
    assert (folder.profiles, folder.notes) == ({"ann": woman(**labels)}, ())


def test_values_that_differ_only_in_a_joiner_or_a_kind_of_space_get_a_note(tmp_path):
    rows = "a,f,f,x y\nb,f,f,x\u00a0y\nc,f,f,x\u200cy\n"
    (note,) = read(tmp_path, "id,gender,seeking,attribute.s\n" + rows).notes
    assert note.count(" and ") == 2


def test_a_filter_on_a_built_in_field_gets_no_note(tmp_path):
    header = "id,gender,seeking,religion,education,filter.religion,filter.education\n"
    assert read(tmp_path, header + "ann,f,f,jain,3,sikh,2.0\nbea,f,f,sikh,2,,\n").notes == ()


def test_a_slip_in_a_filter_gets_a_note(tmp_path):
    header = "id,gender,seeking,attribute.smokes,filter.smokes,filter.Pets\n"
    notes = " ".join(read(tmp_path, header + "ann,f,f,no,No,cat\nbea,f,f,no,,\n").notes)
    assert "Nobody has the attribute 'Pets'" in notes
    assert "ask for 'No', which nobody has" in notes


@pytest.mark.parametrize(
    ("header", "cell", "cause"),
    [
        ("attribute.bio", "x" * 129, "column attribute.bio: .* at most 128"),
        ("filter.a,filter.a", "x,y", "are both filter.a"),
        ("attributes", "tall", "column attributes: 'tall' is not a JSON object"),
        ("hidden", "maybe", "column hidden"),
    ],
)
def test_bad_cells_name_their_column(tmp_path, header, cell, cause):
    with pytest.raises(InvalidInput, match=cause):
        read(tmp_path, f"id,gender,seeking,{header}\nann,woman,man,{cell}\n")


awkward = st.sampled_from(
    ["no", "=1+1", "a;=b", "NA", "[x]", "a, b", "'", "zoë", "a.b", '"', "1", "1.0"]
)
values = st.lists(awkward | st.just(" x "), min_size=2, max_size=3)


@settings(derandomize=True, deadline=None, max_examples=25)
@given(
    st.dictionaries(awkward, awkward | values, min_size=1, max_size=4),
    st.dictionaries(awkward, values | st.lists(awkward, min_size=1), min_size=1, max_size=4),
    st.sampled_from(["csv", "parquet"]),
)
def test_what_is_written_reads_back(tmp_path_factory, attributes, filters, format):
    profiles = {"ann": ANN, "bea": woman(attributes=attributes, filters=filters), "cy": woman()}
    write_market(MarketFolder(profiles), path := tmp_path_factory.mktemp("market"), format=format)
    assert read_market(path).profiles == profiles


def test_very_many_names_share_one_column(tmp_path):
    profiles = {str(n): woman(attributes={f"own{n}": "yes"}) for n in range(300)}
    write_market(MarketFolder(profiles), tmp_path)
    assert (tmp_path / "users.csv").read_text().startswith("id,gender,seeking,attributes\n")
    assert read_market(tmp_path).profiles == profiles


def pair(columns):
    return {"id": ["a", "b"], "gender": ["x", "x"], "seeking": ["x", "x"]} | columns


TYPED = """id,gender,seeking,attribute.smokes,attribute.children,filter.smokes,filter.children
a,x,x,true,2,false,0|1
b,x,x,false,1,,
"""
_ENTRIES = pa.list_(pa.struct({"key": pa.string(), "value": pa.string()}))
_FILTERS = {"filter.smokes": ["false", None], "filter.children": ["0|1", None]}


@pytest.mark.parametrize("source", ["parquet", "frame"])
@pytest.mark.parametrize(
    "columns",
    [
        {"attribute.smokes": [True, False], "attribute.children": [2.0, 1.0]}
        | {"filter.smokes": ["FALSE", None], "filter.children": ["0.0|1.0", None]},
        {"attribute.smokes": ["True", "False"], "attribute.children": ["2.0", "1.00"]} | _FILTERS,
        {"attribute.smokes": ["true", "false"], "attribute.children": [2, 1]}
        | {"filter.smokes": [[False], None], "filter.children": [[0.0, 1.0], []]},
        {
            "attributes": [{"smokes": True, "children": 2.0}, {"smokes": False, "children": 1.0}],
            "filters": [{"smokes": False, "children": [0, 1, None]}, {"children": []}],
        },
        {"attributes": ['{"smokes": true, "children": 2}', '{"smokes": false, "children": 1.0}']}
        | _FILTERS,
        {
            "attributes": pa.array(
                [[("smokes", "true"), ("children", "2")], [("smokes", "false"), ("children", "1")]],
                _ENTRIES,
            )
        }
        | _FILTERS,
    ],
    ids=["typed", "text", "lists", "structs", "json", "entries"],
)
def test_flags_and_numbers_give_what_a_clean_csv_does(tmp_path, source, columns):
    if source == "parquet":
        folder = read_market(write(tmp_path, {"users.parquet": parquet(pair(columns))}))
    else:
        market = requite.Market()
        market.add_users(pa.table(pair(columns)).to_pylist())
        folder = market._folder
    assert_same(folder, read(tmp_path / "clean", TYPED))


def test_genders_that_became_floats(tmp_path):
    a, b = read(tmp_path, "id,gender,seeking\na,1.0,1|2\nb,2.0,1\n").profiles.values()
    assert (a.gender, b.gender) == ("1", "2")


def test_values_in_one_style_stay_as_they_are(tmp_path):
    text = "id,gender,seeking,attribute.s,filter.s,attribute.v\na,x,x,True,False,2.0|2.1|007\n"
    user = read(tmp_path, text).profiles["a"]
    assert user.attributes == {"s": "True", "v": ["2.0", "2.1", "007"]}


def test_rows_with_the_same_object_keep_their_own_named_columns(tmp_path):
    columns = pair({"attributes": [{"pets": "cat"}] * 2, "attribute.smokes": ["no", None]})
    folder = read_market(write(tmp_path, {"users.parquet": parquet(columns)}))
    assert folder.profiles["b"].attributes == {"pets": "cat"}


def test_a_market_that_tells_such_values_apart_reads_back(tmp_path):
    profiles = {"ann": woman(attributes={"s": ["True", "1.0"]}, filters={"s": ["true", "1"]})}
    write_market(MarketFolder(profiles), tmp_path)
    assert read_market(tmp_path).profiles == profiles
    with pytest.raises(InvalidInput, match="exact_values must be true or false"):
        read_market(write(tmp_path, {"market.json": '{"exact_values": "no"}'}))


@pytest.mark.parametrize(
    ("columns", "both"),
    [
        ({"attribute.s": ["no", "No"], "filter.s": ["no", None]}, "'No' and 'no'"),
        ({"attribute.s": ["no", None], "filter.s": [None, "no|NO"]}, "'NO' and 'no'"),
        ({"attribute.s": ["non-smoker", "non smoker"]}, "'non smoker' and 'non-smoker'"),
        ({"attribute.s": ["café", "cafe"]}, "'cafe' and 'café'"),
        ({"attribute.s": ["7.5", "7.50"]}, "'7.5' and '7.50'"),
        ({"attribute.s": ["no", None], "attribute.S": [None, "no"]}, "'S' and 's'"),
        ({"religion": ["Hindu", "hindu"]}, "'Hindu' and 'hindu'"),
    ],
)
def test_words_that_look_alike_are_both_named(tmp_path, caplog, columns, both):
    folder = read_market(write(tmp_path, {"users.parquet": parquet(pair(columns))}))
    assert f"{both} count as different" in folder.notes[0]
    requite.Market().add_users(pl.DataFrame(pair(columns)))
    assert f"{both} count as different" in caplog.text


def test_values_that_only_nearly_look_alike_get_no_note(tmp_path):
    assert (
        read(tmp_path, "id,gender,seeking,attribute.s\na,x,x,A|A-|A+|1|-1|1.5|15|1-5\n").notes == ()
    )
