from datetime import UTC, datetime, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from accession.names import Name, next_stamp, read_name, stamp_time

NOON = datetime(2026, 3, 1, 12, tzinfo=UTC)


@pytest.mark.parametrize(
    "text",
    [
        "CEED_u0010_19980211.230010_19980317.000020",
        "CEED_u0010_19980211.230010_19980317.000020.tar",
        "CEED_u0010_980211.230010_980317.000020.tar",
        "LTER_CEED_u0010_19980211.230010_19980317.000020",
        "CEED_U0010_19980211.230010_19980317.000020.TAR",
    ],
)
def test_every_spelling_reads_as_the_same_accession_number(text):
    name = read_name(text)
    assert str(name) == "CEED_u0010_19980211.230010_19980317.000020"
    assert name.persistent == "CEED_u0010_19980211.230010"


@pytest.mark.parametrize(("short", "year"), [("68", 2068), ("69", 1969), ("03", 2003)])
def test_two_digit_years_turn_at_69(short, year):
    assert stamp_time(read_name(f"A_u0001_{short}0101.000000").original).year == year


@pytest.mark.parametrize(
    "text",
    [
        "",
        "CEED",
        "CEED_u10_19980211.230010",
        "CEED_u0010_19981311.230010",
        "../CEED_u0010_19980211.230010",
        "A_u0001_19980211.230010\n",
    ],
)
def test_other_text_is_not_a_name(text):
    assert read_name(text) is None


def test_stamps_in_one_second_take_a_suffix_and_keep_the_time():
    assert next_stamp("", NOON) == "20260301.120000"
    assert next_stamp("20260301.120000", NOON) == "20260301.120000x0001"
    assert next_stamp("20260301.120000x0001", NOON + timedelta(seconds=1)) == "20260301.120001"
    assert next_stamp("20260301.120059x9999", NOON) == "20260301.120100"


@given(st.lists(st.tuples(st.integers(-3, 3), st.integers(0, 3)), min_size=1, max_size=60))
def test_a_plain_sort_groups_versions_in_order_however_the_clock_steps(steps):
    now, stamp, records = NOON, "", []
    for seconds, record in steps:
        now += timedelta(seconds=seconds)
        stamp = next_stamp(stamp, now)
        if record < len(records):
            records[record].append(records[record][0].at(stamp))
        else:
            records.append([Name("CEED", "u0001", stamp, stamp)])
    files = [f"{name}.tar" for versions in records for name in versions]
    assert sorted(set(files)) == files
