from datetime import UTC, date, datetime, timedelta

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from consumer.common.errors import UserError
from consumer.decoding.field_values import as_time
from tests.consumer.tables.views import cells


@pytest.fixture
def times(read):
    """Read cells as a column of times."""

    def times(*texts, **options):
        table = read("n\twhen\n" + "".join(f"1.5\t{text}\n" for text in texts), expect=["when"], **options)
        column = table.require_times("When")
        return [row[column] for row in cells(table)]

    return times


@pytest.mark.parametrize(
    "text",
    [
        *("03/25/2026", "3/25/26", "25/03/2026", "25.03.2026", "25. 3. 2026", "25-03-2026", "2026/3/25", "2026.03.25"),
        *("20260325", "20260325.0", "25032026", "03252026", "25 Mar 2026", "25-MAR-26", "25MAR2026", "2026-Mar-25"),
        *("March 25, 2026", "Mar. 25th, 2026", "Wednesday, 25 March 2026", "2026\u5e743\u670825\u65e5"),
    ],
)
def test_dates(times, text):
    assert times(text, date_order="mdy" if text == "3/25/26" else None) == ["2026-03-25T00:00:00"]


@pytest.mark.parametrize(
    ("text", "moment"),
    [
        ("03/25/2026 2:05 PM", "14:05:00"),
        ("03/25/2026, 12:05:09\u202fAM", "00:05:09"),
        ("25 Mar 2026 12pm", "12:00:00"),
        ("Mar 25, 2026 at 2:05 p.m. EDT", "18:05:00"),
        ("25.03.2026 14:05:09,25", "14:05:09.25"),
        ("25.03.2026 14:05 CET", "13:05:00"),
        ("Wed, 25 Mar 2026 14:05:09 -0330", "17:35:09"),
        ("Wed Mar 25 2026 14:05:09 GMT+0100 (Central European Standard Time)", "13:05:09"),
        ("Wed Mar 25 14:05:09 UTC 2026", "14:05:09"),
        ("25/Mar/2026:14:05:09 +0000", "14:05:09"),
        ("25MAR2026:14:05:09", "14:05:09"),
        ("2026-03-25 14:05:09 UTC", "14:05:09"),
        ("2026-03-25 14:05 GMT+2", "12:05:00"),
        ("2026-03-25 2:05:09 PM", "14:05:09"),
        ("2026-03-25 14:05:09 America/New_York", "18:05:09"),
        ("2026-03-25T14:05:09+01:00[Europe/Paris]", "13:05:09"),
        ("20260325140509", "14:05:09"),
        ("2026032514", "14:00:00"),
        ("20260325T140509Z", "14:05:09"),
    ],
)
def test_times_of_day_and_zones(times, text, moment):
    assert as_time(*times(text), "when") == as_time(f"2026-03-25T{moment}Z", "when")


@pytest.mark.parametrize("values", [[1774447509, 1774447510.5], [1774447509123], list(range(202_600, 202_700))])
def test_counts_stay_counts(times, values):
    assert times(*values) == values


@pytest.mark.parametrize("text", ["soon", "02/30/2026", "03/25/2026 14:05 IST", "03/25/2026 14:05 PM"])
def test_what_is_no_time_stays_as_it_is(times, text):
    assert times("03/24/2026", text) == ["2026-03-24T00:00:00", text]


@pytest.mark.parametrize(("last", "first"), [("03/25/2026", "2026-03-04"), ("25/03/2026", "2026-04-03")])
def test_the_last_cell_of_a_long_column_settles_the_first(times, last, first):
    assert times(*["03/04/2026"] * 6000, last)[0] == f"{first}T00:00:00"


def test_a_column_that_leaves_doubt_needs_the_flag(times):
    with pytest.raises(UserError, match=r"'when' .*line 3 has '03/04/2026'.*give --date-order dmy or mdy$"):
        times("01/01/2026", "03/04/2026")
    assert times("03/04/2026", date_order="DMY") == ["2026-04-03T00:00:00"]
    assert times("03/04/2026", date_order="mdy") == ["2026-03-04T00:00:00"]
    assert times("01/01/2026", "02/02/2026")[1] == "2026-02-02T00:00:00"


def test_short_years(times):
    assert times("24/03/26", "25/03/26")[1] == "2026-03-25T00:00:00"
    with pytest.raises(UserError, match="the day first or the year first"):
        times("26/03/24", "26/03/25")
    assert times("26/03/24", "26/03/25", date_order="ymd")[1] == "2026-03-25T00:00:00"


def test_contradictions_are_refused_and_a_typo_is_not(times):
    with pytest.raises(UserError, match=r"mixes .* line 2 has '25/03/2026', and line 3 has '03/25/2026'"):
        times("25/03/2026", "03/25/2026")
    with pytest.raises(UserError, match="does not fit --date-order dmy: line 2 has '03/25/2026'"):
        times("03/25/2026", date_order="dmy")
    with pytest.raises(UserError, match="must be dmy, mdy or ymd"):
        times("03/25/2026", date_order="us")
    assert times(*["03/25/2026"] * 100, "25/03/2026")[-2:] == ["2026-03-25T00:00:00", "25/03/2026"]


def test_a_spreadsheets_count_of_days_is_refused(times):
    with pytest.raises(UserError, match="count of days; format its cells as dates"):
        times(46023, 46024.5)


def test_dates_that_do_not_serve_as_the_time_are_left_as_written(read):
    assert cells(read("born,code\n03/04/2026,20260325\n")) == [["03/04/2026", 20260325]]


@pytest.mark.parametrize("form", ["%m/%d/%Y %I:%M %p", "%d.%m.%y %H:%M", "%Y%m%d", "%d %b %Y", "%a %b %d %H:%M UTC %Y"])
def test_a_column_of_dates_is_known_for_one(read, form):
    days = (date(2026, 1, 1) + timedelta(count) for count in range(40))
    assert read("x;y\n" + "".join(f"{day:{form}};1\n" for day in days)).columns[0].suspicion == "timestamp"


@settings(max_examples=30, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.lists(st.datetimes(datetime(1970, 1, 1), datetime(2068, 1, 1)), min_size=1, max_size=4),
    st.sampled_from(["%m/%d/%Y", "%d/%m/%Y", "%d.%m.%Y", "%Y/%m/%d", "%Y%m%d", "%d %b %Y", "%B %d, %Y", "%d-%b-%y"]),
    st.sampled_from([" %H:%M:%S", " %I:%M:%S %p", "T%H:%M:%S+00:00"]),
)
def test_what_strftime_writes_is_read_rightly_or_refused(times, moments, day, clock):
    try:
        found = times(*(moment.strftime(day + clock) for moment in moments))
    except UserError:
        assert all(moment.day <= 12 for moment in moments)
        return
    expected = [1000 * moment.replace(microsecond=0, tzinfo=UTC).timestamp() for moment in moments]
    assert [as_time(each, "when") for each in found] == expected
