"""Series and away quotes from CSV files, as spreadsheets save them."""

import pytest

from fixspec.shared.text_file import InputError
from gateway.configuration.csv_files.away_quotes import read_away_quotes
from gateway.configuration.csv_files.series import read_series
from gateway.configuration.loader import load_config

EXPECTED_SERIES = ["ABC351221C00097500", "ABC350615P01250000"]
SERIES = "XYZ351221C00050000"


@pytest.mark.parametrize(
    "text",
    [
        "ABC351221C00097500\nABC350615P01250000\n",
        "Symbol\r\nabc   351221C00097500\r\n\r\nABC   350615P01250000",
        'My series\n\nOSI Symbol,Note\nABC351221C00097500,"a, b"\n,\nABC350615P01250000,é\n',
        "root,expiry,strike,put_call\nABC,2035-12-21,97.5,C\nABC,2035-06-15,1250,P\n",
        "sep=;\nPut/Call;Strike;Expiration Date;Root\nCall;97,50;21.12.2035;abc\nPut;1.250,00;15.06.2035;ABC\n",
        'Symbol\tExpiry\tStrike\tType\nABC\t12/21/2035\t$97.50\tcall\nABC\t6/15/35\t"1,250.00"\tput\n',
        "root|expiry|strike|right\nABC|21-Dec-35|97.5|1\nABC|Jun 15, 2035|1250|0\n",
        "root,expiry,strike,right,,\n# a comment\nABC,49664,9.75E+01,C,,\nABC,2035-06-15 00:00:00,1250,P,,\n,,,,,\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_series_are_independent_of_layout_and_encoding(write_csv, text, encoding):
    assert read_series(write_csv(text, encoding)) == EXPECTED_SERIES


def test_unambiguous_date_determines_column_date_order(write_csv):
    rows = "root,expiry,strike,right\nA,01/02/2035,1,C\nA,{},1,C\n"
    assert read_series(write_csv(rows.format("21/12/2035")))[0] == "A350201C00001000"
    assert read_series(write_csv(rows.format("12/21/2035")))[0] == "A350102C00001000"


@pytest.mark.parametrize(
    ("rows", "expected_message"),
    [
        ("A,01/02/2035,1,C", "line 2: 01/02/2035 could have the day or the month first"),
        ('A,2035-12-21,"1,250",C', "line 2: the comma in 1,250 could mark decimals or thousands"),
        ("A,2035-12-21,97,5,C", "line 2: more cells than the header has"),
        ("A,2035-02-30,1,C", "line 2: '2035-02-30' is not a date"),
        ("A,2035-12-21,1,C\nA,2035-12-21,1,X", "line 3: 'X' is not put or call"),
        ("A,2035-12-21", "line 2: '' is not put or call"),
        ('A,2035-12-21,"97,5",C\nA,2035-12-21,1.250,C', "line 3: the point in 1.250 could mark decimals or"),
        ("#N/A,2035-12-21,1,C", "line 2: '#N/A' is not a root"),
        ("", "it lists no series"),
    ],
)
def test_invalid_or_ambiguous_row_error_names_its_line(write_csv, rows, expected_message):
    with pytest.raises(InputError, match=expected_message):
        read_series(write_csv(f"root,expiry,strike,right\n{rows}\n"))


def test_mistyped_first_symbol_is_not_skipped_as_title(write_csv):
    with pytest.raises(InputError, match="line 1: 'ABC351321C00097500' is not an OSI symbol"):
        read_series(write_csv("ABC351321C00097500\nABC350615P01250000\n"))


@pytest.mark.parametrize(
    "text",
    [
        f"time,series,bid,bid_size,offer,offer_size\n5,{SERIES},1.00,1500,1.20,10\n6.5,{SERIES},,,1.25,\n",
        f"Time;Symbol;Bid;Bid Size;Ask\n09:30:01,5;{SERIES};0;;1,25\n09:30:00;{SERIES};1;1500,0;1,2\n",
        f'timestamp,series,bid,bid_size,ask\n2035-01-02T09:30:00Z,{SERIES},1,"1,500",1.2\n20350102-09:30:01.5,{SERIES},,,1.25',
    ],
)
def test_away_quotes_are_parsed_in_time_order(write_csv, text):
    quotes = read_away_quotes(write_csv(text), load_config().setup)
    assert [(quote.time, quote.bid, quote.bid_size, quote.offer, quote.offer_size) for quote in quotes] == [
        (0, 10_000, 1500, 12_000, 10),
        (1_500_000_000, None, 0, 12_500, 10),
    ]


@pytest.mark.parametrize(
    ("row", "expected_message"),
    [
        ("0,XYZ351221C00099000,1,2", "is not listed"),
        (f"0,{SERIES},2,1", "the bid is above the offer"),
        (f"0,{SERIES},1,3.01", "the offer 3.01 is not on one of"),
        (f"noon,{SERIES},1,2", "'noon' is not seconds"),
    ],
)
def test_invalid_away_quote_is_rejected_on_load(write_csv, row, expected_message):
    with pytest.raises(InputError, match=f"line 2: .*{expected_message}"):
        read_away_quotes(write_csv(f"time,series,bid,offer\n{row}\n"), load_config().setup)
