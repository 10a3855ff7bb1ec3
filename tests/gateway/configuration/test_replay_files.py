"""A --replay file is parsed unambiguously, or rejected with the reason."""

import pytest

from engine.trading_day.calendar import SECOND
from fixspec.shared.text_file import InputError
from gateway.configuration.csv_files.away_quotes import read_away_quotes
from gateway.configuration.loader import load_config

CALL, PUT = "XYZ351221C00050000", "XYZ351221P00050000"


@pytest.fixture
def read_quotes(write_csv):
    return lambda text: read_away_quotes(write_csv(text), load_config().setup)


def build_file(times, heading="time"):
    rows = (f"{time},{CALL},1.{index:02},2.00\n" for index, time in enumerate(times.split()))
    return f"{heading},series,bid,offer\n{''.join(rows)}"


@pytest.mark.parametrize(
    ("heading", "times", "expected_seconds"),
    [
        ("time", "093059 093100", [0, 1]),
        ("time", "93059 93100.5", [0, 1.5]),
        ("time", "155959 160000", [0, 1]),
        ("time", "0959 1000", [0, 60]),
        ("time", "093059500 093100000", [0, 0.5]),
        ("time", "20350103095959 20350103100000", [0, 1]),
        ("time", "2061000000 2061000001.5", [0, 1.5]),
        ("time", "0 0.000125 1000 93100", [0, 0.000125, 1000, 93100]),
        ("time", "34200 34260 34299", [0, 60, 99]),
        ("time", "0.5 0.75", [0, 0.25]),
        ("seconds", "34200 34300", [0, 100]),
        ("time", "23:59:59.5 00:00:00.5 00:00:01.5", [0, 1, 2]),
        ("time", "235959 000000", [0, 1]),
        ("ms_of_day", "86399500 500", [0, 1]),
        ("date,time", "2035-01-03,155959 2035-01-04,093000", [0, 63_001]),
        ("date,seconds", "2035-01-03,57600 2035-01-04,34200", [0, 63_000]),
    ],
)
def test_times_keep_their_order_and_intervals(read_quotes, heading, times, expected_seconds):
    quotes = read_quotes(build_file(times, heading))
    assert [quote.time / SECOND for quote in quotes] == expected_seconds
    assert [quote.bid for quote in quotes] == sorted(quote.bid for quote in quotes)


def test_file_grouped_by_series_does_not_cross_midnight(read_quotes):
    rows = (f"{time},{series},1,2\n" for series in (CALL, PUT) for time in ("00:30", "08:00", "16:00", "23:30"))
    assert max(quote.time for quote in read_quotes("time,series,bid,offer\n" + "".join(rows))) == 23 * 3600 * SECOND


@pytest.mark.parametrize(
    ("times", "expected_error"),
    [
        ("0.395833333 0.395844907", "spreadsheet's serial time"),
        ("46031.395833 46031.395845", "spreadsheet's serial time"),
        ("1.76728E+12 1.76728E+12", "lost its last digits"),
        ("34200 34300", "could be HHMMSS or a count of seconds"),
        ("959 1000", "could be HHMM or a count of seconds"),
        ("34260000 34261000", "could be seconds, milliseconds or a date"),
        ("12:59:59 01:00:00", "goes back from 12:59:59 to 01:00:00"),
        ("20:15 09:15", "add a date column"),
        ("09:30:00 2035-01-03T09:30:01", "use one format"),
        ("09:30:00 5", "use one format"),
        ("09:30 30:59", "not a time of day"),
    ],
)
def test_ambiguous_times_are_rejected(read_quotes, times, expected_error):
    with pytest.raises(InputError, match=rf"file\.csv.*{expected_error}"):
        read_quotes(build_file(times))


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("Bid,Size,Ask,Size", "1.00,77,1.20,88"),
        ("Size,Bid,Size,Ask", "77,1.00,88,1.20"),
        ("Qty,Bid,Ask,Qty", "77,1.00,1.20,88"),
        ("Ask,Size,Bid,Size.1", "1.20,88,1.00,77"),
        ("Last,Size,Bid,Size,Ask,Size", "1.10,5,1.00,77,1.20,88"),
        ("Bid,Ask,Size", "1.00,1.20,77x88"),
    ],
)
def test_size_column_belongs_to_the_adjacent_price(read_quotes, headings, cells):
    (quote,) = read_quotes(f"Symbol,{headings}\n{CALL},{cells}\n")
    assert (quote.bid_size, quote.offer_size) == (77, 88)


def test_size_columns_of_a_chain_belong_to_their_own_side(read_quotes):
    side = "Bid,Size,Ask,Size"
    quotes = read_quotes(f"Calls,{side},Puts,{side}\n{CALL},1.00,1,1.20,2,{PUT},0.50,3,0.60,4\n")
    assert [(quote.symbol, quote.bid_size, quote.offer_size) for quote in quotes] == [(CALL, 1, 2), (PUT, 3, 4)]


@pytest.mark.parametrize(
    ("headings", "expected_error"),
    [
        ("bid,ask,size,note", "could be either side's size"),
        ("bid,ask,size,size", "could be either side's size"),
        ("bid,ask,bid_sise,ask_size", "'bid_sise' is unknown; write bid_size"),
        ("bid,ask,bid_size,aks_size", "'aks_size' is unknown; write offer_size"),
        ("bid,ask,tiem,note", "'tiem' is unknown; write time"),
    ],
)
def test_ambiguous_or_misspelled_column_is_rejected(read_quotes, headings, expected_error):
    with pytest.raises(InputError, match=expected_error):
        read_quotes(f"series,{headings}\n{CALL},1.00,1.20,77,88\n")


@pytest.mark.parametrize("cells", ["1.05", "1.05\n", "1.05,", "1.05,2", "1.05,2.", "1.05,1.2"])
def test_truncated_last_row_is_rejected(read_quotes, cells):
    with pytest.raises(InputError, match="line 3: the last row looks cut short"):
        read_quotes(f"time,series,bid,offer\n0,{CALL},1.00,1.20\n1,{CALL},{cells}")


@pytest.mark.parametrize("cells", ["1.05,1.25", "1.05,1.2\n", "1.05,\n"])
def test_complete_last_row_is_read(read_quotes, cells):
    assert len(read_quotes(f"time,series,bid,offer\n0,{CALL},1.00,1.20\n1,{CALL},{cells}")) == 2


@pytest.mark.parametrize(("expiry", "expected_days"), [("12/21/2035", 1), ("21/12/2035", 31)])
def test_date_order_is_inferred_from_another_column(read_quotes, expiry, expected_days):
    rows = "".join(f"{CALL},{expiry},{day},1.00,1.10\n" for day in ("01/07/2027", "01/08/2027"))
    quotes = read_quotes(f"OptionSymbol,Expiration,DataDate,Bid,Ask\n{rows}")
    assert quotes[1].time == expected_days * 86_400 * SECOND
