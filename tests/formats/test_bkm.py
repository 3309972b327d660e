import io
import pickle

import pytest
from hypothesis import given
from hypothesis import strategies as st

from formats import DataFile, FormatError, Metadata, Parameter, bkm
from formats import vocabulary as v
from formats.deposit import check_deposit
from tests.formats.strategies import any_metadata

CLEAN = """\
Bkm_metadata_version,'V2.2','Metadata Version'
dbc.1000_A_1000_dataset.0_dataset.0_title;'O'Brien's café in C:\\new';'Dataset Title'
dbc.2000_A_2000_dataset.0_dataset.0_creator;'Example, Author A.';'Resource Author or Creator'
dbc.2000_A_2000_dataset.1_dataset.0_creator;'Example, Author B.';'Resource Author or Creator'
dbc.4000_A_10000_dataset.0_dataset.0_description;'First; with ';' inside';'Description'
dbc.4001_A_10000_dataset.0_dataset.0_description;'';'Description'
dbc.4002_A_10000_dataset.0_dataset.0_description;'  third';'Description'
eco.5000_A_7000_dataset.1_dataset.0_email;'b@example.org';'Author/Creator: Email Address'
"""


def each_line(change):
    return "".join(change(line) + "\n" for line in CLEAN.splitlines())


def delimited(line, opening, middle, end):
    if line.startswith("Bkm"):
        return line
    name, rest = line.split(";'", 1)
    value, label = rest[:-1].rsplit("';'", 1)
    return f"{name}{opening}{value}{middle}{label}{end}"


def renamed(change):
    return each_line(lambda line: change(line.split("'")[0][:-1]) + line[line.index("'") - 1 :])


def test_values_are_verbatim_and_lines_are_joined():
    metadata = bkm.read(CLEAN.encode())
    assert metadata.title == "O'Brien's café in C:\\new"
    assert metadata.description == "First; with ';' inside\n\n  third"
    assert [creator.email for creator in metadata.creators] == [None, "b@example.org"]
    assert bkm.write(metadata) == CLEAN.encode()


SAVED = {
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "crlf": CLEAN.replace("\n", "\r\n").encode(),
    "cr": CLEAN.replace("\n", "\r").encode(),
    "no last line end": CLEAN.rstrip().encode(),
    "no version line": CLEAN.split("\n", 1)[1].encode(),
    "blanks": each_line(lambda line: f"\t {line} \xa0\n").encode(),
    "upper case": renamed(str.upper).encode(),
    "commas in names": renamed(lambda name: name.replace(".", ",")).encode(),
    "underscores in names": renamed(lambda name: name.replace(".", "_")).encode(),
    "curly": each_line(lambda line: delimited(line, ";‘", "’;‘", "’")).encode("cp1252"),
    "curly, all closing": each_line(lambda line: delimited(line, ";’", "’;’", "’")).encode(),
    "commas": each_line(lambda line: delimited(line, ",'", "','", "'")).encode(),
    "reversed": "\n".join(reversed(CLEAN.splitlines()[1:])).encode(),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_file_as_people_save_it_reads_like_the_clean_one(way):
    clean = bkm.read(CLEAN.encode())
    assert bkm.read(SAVED[way]) == clean
    assert list(bkm.read_many(bytes([byte]) for byte in SAVED[way])) == [clean]


def test_cp1252_is_read_with_one_warning():
    warnings = []
    bkm.read(CLEAN.encode("cp1252"), warnings.append)
    assert [(warning.line, "Windows-1252" in warning.message) for warning in warnings] == [(2, True)]


@given(any_metadata)
def test_writing_and_reading_changes_nothing(metadata):
    data = bkm.write(metadata)
    assert bkm.read(data) == bkm.read_sealed(data) == metadata
    assert Metadata(reversed(metadata.parameters)) == pickle.loads(pickle.dumps(metadata)) == metadata


def test_every_fault_is_reported_at_once_with_its_line_and_a_hint():
    text = """\
Bkm_metadata_version,'V3.0','Metadata Version'
dbc.1000_A_1000_dataset.0_dataset.0_title;'Open
and closed';'Dataset Title'
dbc.3000_E_8000_dataset.0_dataset.0_subject;'x';'Subject'
dbc.3000_A_8000_dataset.0_dataset.0_subject;'x';'Subject'
dbc.3000_A_8000_dataset.0_dataset.0_subject;'y';'Subject'
dbc.3000_A_8000_dataset.one_dataset.0_subject;'y';'Subject'
dbc.5000_B_2000_dataset.0_dataset.0_publisher;'no label'
dbc.5000_B_2000_dataset.0_dataset.0_publisher;bare;bare
dbc.9999999999_B_2000_dataset.0_dataset.0_publisher;'x';'Publisher'
"""
    with pytest.raises(FormatError) as caught:
        bkm.read(text.encode(), for_deposit=True)
    findings = caught.value.findings
    assert [finding.line for finding in findings] == [1, 2, 3, 4, 6, 7, 8, 9, 10, None, None]
    assert all(finding.hint for finding in findings)
    assert "line 6: this name already has another value on line 5" in str(caught.value)
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


@pytest.mark.parametrize(
    ("parameter", "words"),
    [
        (
            v.TITLE.parameter("x")._replace(name="titel"),
            "did you mean dbc.1000_A_1000_dataset.0_dataset.0_title",
        ),
        (v.DATE.parameter("01/02/2024"), "YYYY-MM-DD"),
        (v.NORTH.parameter("120"), "-90 to 90"),
        (v.ORCID.parameter("12"), "not an ORCID"),
        (v.CREATOR.parameter("A\nB"), "count up the repeat"),
    ],
)
def test_likely_mistakes_are_kept_with_a_warning(parameter, words):
    warnings = []
    assert bkm.read(bkm.write(Metadata([parameter])), warnings.append).parameters == (parameter,)
    assert len(warnings) == 1
    assert words in str(warnings[0])


@pytest.mark.parametrize("way", SAVED)
def test_the_sealed_reader_takes_only_canonical_bytes(way):
    with pytest.raises(FormatError) as caught:
        bkm.read_sealed(SAVED[way])
    assert caught.value.code == "not-sealed"


def test_a_faulty_record_does_not_sink_a_file_of_many():
    data = (CLEAN + CLEAN + "oops\n" + CLEAN).encode()
    errors = []
    assert len(list(bkm.read_many(io.BytesIO(data), on_error=errors.append))) == 2
    assert [error.findings[0].line for error in errors] == [17]
    with pytest.raises(FormatError, match="line 17"):
        list(bkm.read_many(data))
    with pytest.raises(FormatError, match="line 9: a second record"):
        bkm.read(data)


def test_a_file_of_something_else_is_refused_after_a_bounded_number_of_faults():
    with pytest.raises(FormatError, match="too many faults") as caught:
        bkm.read(b"a,b\n" * 5000)
    assert len(caught.value.findings) == 1001


def test_the_vocabulary_keeps_the_published_sample(shared_data):
    sample = (shared_data / "bkm/table-1.bkm").read_bytes()
    assert bkm.read(sample) == Metadata()
    parameters = bkm.read(sample.replace(b"'TBD'", b"'x'")).parameters
    assert len(parameters) == 11
    assert set(parameters) <= {term.parameter("x") for term in v.TERMS}


def test_the_form_offers_each_class_in_turn():
    assert bkm.read(bkm.template("D").encode()) == Metadata()
    for tier in "ABCD":
        filled = bkm.read(bkm.template(tier).replace("'TBD'", "'x'").encode())
        due = {term.parameter("x") for term in v.TERMS if term.tier <= tier and term.package != "sys"}
        assert set(filled.parameters) == due


def test_a_deposit_needs_a_title_and_a_creator():
    check_deposit(bkm.read(CLEAN.encode()))
    with pytest.raises(FormatError, match="no creator") as caught:
        check_deposit(Metadata([v.TITLE.parameter("x"), v.CREATOR.parameter(" ")]))
    assert len(caught.value.findings) == 1


def test_the_file_list_keeps_its_order():
    files = [DataFile(f"data/{number} é%.csv", number, f"{number:064x}") for number in range(12)]
    assert bkm.read_sealed(bkm.write(Metadata(v.file_parameters(files)))).files == files


def test_a_name_that_could_not_be_read_back_is_a_programming_error():
    with pytest.raises(ValueError, match="not a BKM name"):
        Metadata([Parameter("xyz", 1, "A", 1, "a_b", 0, "c", 0, "d", "value", "label")])


@given(metadata=any_metadata, data=st.data())
def test_a_sealed_record_with_one_edit_is_refused_or_is_itself_canonical(metadata, data):
    lines = bkm.write(metadata).splitlines(keepends=True)
    place = data.draw(st.integers(0, len(lines) - 1))
    edit = data.draw(
        st.sampled_from(
            [
                lambda line: line * 2,
                lambda line: lines[-1] + line,
                lambda line: line.replace(b".", b".0", 1),
                lambda line: line.replace(b"'\n", b";'\n"),
                lambda line: line.replace(b"'\n", b"\n"),
                lambda line: line.replace(b";'", b";'\r", 1),
                lambda line: line.partition(b";")[0] + b";' TBD';''\n",
                lambda line: line[:-1],
            ]
        )
    )
    edited = b"".join([*lines[:place], edit(lines[place]), *lines[place + 1 :]])
    try:
        read = bkm.read_sealed(edited)
    except FormatError as error:
        assert error.code == "not-sealed"
    else:
        assert bkm.write(Metadata(read.parameters)) == edited
