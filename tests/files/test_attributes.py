"""The columns for attributes, filters, birth dates and hiding."""

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import requite
from requite.errors import InvalidInput
from requite.files.folder import MarketFolder
from requite.files.reader import read_market
from requite.files.writer import write_market
from tests.files.folders import write
from tests.states import woman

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


def test_a_slip_in_a_filter_gets_a_note(tmp_path):
    header = "id,gender,seeking,attribute.smokes,filter.smokes,filter.Pets\n"
    notes = " ".join(read(tmp_path, header + "ann,f,f,no,No,cat\nbea,f,f,no,,\n").notes)
    assert "nobody has the attribute 'Pets'" in notes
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


awkward = st.sampled_from(["no", "=1+1", "a;=b", "NA", "[x]", "a, b", "'", "zoë", "a.b", '"'])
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
