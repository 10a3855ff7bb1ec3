"""Option chains and quote files in exchange and vendor layouts, with synthetic values."""

from pathlib import Path

import pytest

from fixspec.shared.text_file import InputError
from gateway.configuration.csv_files.away_quotes import read_away_quotes
from gateway.configuration.csv_files.series import read_series
from gateway.configuration.loader import load_config

C, P = "XYZ351221C00045000", "XYZ351221P00045000"
C2, P2 = "XYZ351221C00050000", "XYZ351221P00050000"
DAY = "2035-12-21"
SECOND = 10**9

# Each has the call at 6.00 to 6.20 and the put at 0.45 to 0.55.
CHAINS = {
    "symbols on both sides": "\nExample,Last: 50.00,Change: -0.10\n"
    '"Date: May 1, 2035 at 3:19 PM EDT",Bid: 49.9,Ask: 50.1\n'
    f"Expiration Date,Calls,Net,Bid,Ask,Strike,Puts,Net,Bid,Ask\nFri Dec 21 2035,{C},0,6,6.2,45.00,{P},0,.45,.55\n",
    "month codes": "XYZ (EXAMPLE),50.00,-0.10,\nMay 01 2035 @ 19:06 ET,Bid,49.90,Ask,50.10,Size,1x2,\n"
    "Calls,Bid,Ask,Puts,Bid,Ask,\n35 Dec 45.00 (XYZ3521L45),6,6.2,35 Dec 45.00 (XYZ3521X45),0.45,0.55,\n",
    "the same heading twice": f"Symbol,Bid,Ask,Symbol,Bid,Ask\n{C},6,6.2,{P},0.45,0.55\n",
    "puts first": f"Puts,Bid,Ask,Strike,Calls,Bid,Ask\n{P},0.45,0.55,45,{C},6,6.2\n",
    "mirrored": f"Bid,Ask,Call Symbol,Strike,Put Symbol,Ask,Bid\n6,6.2,{C},45,{P},0.55,0.45\n",
    "unknown symbol headings": f"Left,Bid,Ask,Other,Bid,Ask\n{C},6,6.2,{P},0.45,0.55\n",
    "one known symbol heading": f"Symbol,Bid,Ask,Other,Bid,Ask\n{C},6,6.2,{P},0.45,0.55\n",
    "numbered by pandas": f",contractSymbol,bid,ask,contractSymbol.1,bid.1,ask.1\n0,{C},6,6.2,{P},0.45,0.55\n",
    "prefixes": f"Underlying,Expiry,Put Bid,Put Ask,Strike,Call Bid,Call Ask\nXYZ,{DAY},0.45,0.55,45,6,6.2\n",
    "suffixes": f"Symbol;Expiry;Strike;Bid (Call);Bid (Put);Ask (Call);Ask (Put)\nXYZ;{DAY};45;6;0,45;6,2;0,55\n",
    "brackets": "[ROOT], [QUOTE_UNIXTIME], [EXPIRE_DATE], [C_BID], [C_ASK], [STRIKE], [P_BID], [P_ASK]\n"
    f"XYZ, 2061000000, {DAY}, 6.000000, 6.200000, 45.000000, 0.450000, 0.550000\n",
    "letters": "ticker,expirDate,strike,cBidPx,cAskPx,pBidPx,pAskPx,trade_date\n"
    "XYZ,12/21/2035,45,6,6.2,0.45,0.55,5/1/2035\n",
    "letters and symbols": f"ticker,cOpra,pOpra,strike,cBidPx,cAskPx,pBidPx,pAskPx\nXYZ,{C},{P},45,6,6.2,0.45,0.55\n",
    "a strike in the middle": ",,Root,BID,ASK,Exp,Strike,BID,ASK,,\n,,XYZ,6,6.2,21 DEC 35,45,.45,.55,,\n",
    "two types": f"Symbol,Exp Date,Type,Bid,Ask,Strike,Type,Bid,Ask\nXYZ,{DAY},Put,0.45,0.55,45,Call,6,6.2\n",
    "a band above": f",,Puts,,,Calls,\nRoot,Expiry,Bid,Ask,Strike,Bid,Ask\nXYZ,{DAY},0.45,0.55,45,6,6.2\n",
    "headings in both rows": f"Root,Expiry,Strike,Calls,,Puts,\n,,,Bid,Ask,Bid,Ask\nXYZ,{DAY},45,6,6.2,0.45,0.55\n",
    "sides below": f"Root,Expiry,Strike,Bid,,Ask,\n,,,Call,Put,Call,Put\nXYZ,{DAY},45,6,0.45,6.2,0.55\n",
    "a band over symbols": f"CALLS,,,,PUTS,,\nSymbol,Bid,Ask,Strike,Symbol,Bid,Ask\n{C},6,6.2,45,{P},0.45,0.55\n",
    "stacked": f"Calls\nRoot,Expiry,Strike,Bid,Ask\nXYZ,{DAY},45,6,6.2\n\n"
    f"Puts\nRoot,Expiry,Strike,Bid,Ask\nXYZ,{DAY},45,0.45,0.55\n",
    "stacked under one header": f"Calls\nRoot,Expiry,Strike,Bid,Ask\nXYZ,{DAY},45,6,6.2\nPuts\nXYZ,{DAY},45,.45,.55\n",
    "a title with both sides": f"Puts and calls\nRoot,Expiry,Bid,Ask,Strike,Bid,Ask\nXYZ,{DAY},6,6.2,45,0.45,0.55\n",
    "a second header": f"Contract Name,Bid,Ask\n{C},6,6.2\nAsk,Bid,Contract Name\n0.55,0.45,{P}\n",
    "a title that says Symbol": f"Symbol,XYZ\nExpiry,{DAY}\nSymbol,Bid,Ask\n{C},6,6.2\n{P},0.45,0.55\n",
    "a table of the stock": f"Symbol,Bid,Ask\nXYZ,49.9,50.1\n\nCalls,Bid,Ask,Puts,Bid,Ask\n{C},6,6.2,{P},0.45,0.55\n",
    "footers": f'Symbol,Bid,Ask\n{C},6,6.2\nSymbol,Bid,Ask\n{P},0.45,0.55\nTotal,2\n"Prices are delayed, as of 9:15"\n',
    "a prefix": f"ticker,ask_price,bid_price,sip_timestamp\nO:{C},6.2,6,{2 * 10**18}\nO:{P},0.55,0.45,{2 * 10**18}\n",
    "a root that is a symbol": "underlying,optionroot,type,expiration,quotedate,strike,bid,ask\n"
    f"XYZ,{C},call,12/21/2035,05/01/2035,45,6,6.2\nXYZ,{P},put,12/21/2035,05/01/2035,45,0.45,0.55\n",
    "through a float": f"contractSymbol,strike,bid,ask\n{C},45.0,6.0,6.2000000000000002\n{P},45.0,0.45,0.55\n",
    "a header behind #": f"#,Root,Expiry,Strike,Type,Bid,Ask\n1,XYZ,{DAY},45,C,6,6.2\n2,XYZ,{DAY},45,P,0.45,0.55\n",
}


def read_sorted_quotes(path):
    away_quotes = read_away_quotes(path, load_config().setup)
    return sorted(
        (quote.time, quote.symbol, quote.bid, quote.bid_size, quote.offer, quote.offer_size) for quote in away_quotes
    )


@pytest.mark.parametrize("text", CHAINS.values(), ids=CHAINS)
def test_chain_yields_series_and_quotes_for_calls_and_puts(write_csv, text):
    assert sorted(read_series(write_csv(text))) == [C, P]
    assert read_sorted_quotes(write_csv(text)) == [(0, C, 60_000, 10, 62_000, 10), (0, P, 4500, 10, 5500, 10)]


def test_example_chain_quotes_every_series():
    path = Path(__file__).parents[3] / "examples/files/chain.csv"
    assert [quote[1] for quote in read_sorted_quotes(path)] == sorted(read_series(path))
    assert len(read_series(path)) == 6


@pytest.mark.parametrize(
    "text",
    [
        f"{C},{P}\n",
        f"{C}\n{P}\n2 rows\n",
        f"```csv\nCalls,Bid,Strike,Puts,Bid\n{C},6,45,{P},1\nTotal,6,45,,1\n```\n",
        f"Calls,,Puts,\nName,Last,Name,Last\n{C},6,{P},1\n",
        f"Contract,{C}\nSymbol\n{C}\n{P}\n",
        ".XYZ351221C45\n-XYZ351221P45\n",
        "Symbol,Note\nXYZ|20351221|45.00C,\nXYZ 12/21/2035 45.00 P,\n",
        "Cboe Symbol,OSI Symbol,Underlying\n0a,XYZ   351221C00045000,XYZ\n0b,XYZ   351221P00045000,XYZ\n",
        f"Root,Expiry,Call Volume,Strike,Put Volume\n^XYZ,{DAY},-,45,\n",
        f"Root,Expiry,Last,Strike,Last\nXYZ,{DAY} (m),6.1,45,N/A\n",
        f"OptionSymbol,Alias,Bid,Bid\n{C},{C},1,2\n{P},{P},1,2\n",
        f"symbol,expiry,strike,type\n{C},Dec 21,45000,Weekly\n{P},21/12/35,,1\n",
        "Series Search Results for XYZ\n\n\t\tSeries/contract\t\tStrike\t\t\tOpen Interest\n"
        "ProductSymbol\tyear\tMonth\tDay\tInteger\tDec\tC/P\tCall\tPut\tPosition Limit\t\n"
        "XYZ  \t\t2035\t12\t21\t45\t000\tC P \t0\t7\t25000\n",
    ],
)
def test_series_lists_are_parsed_in_vendor_layouts(write_csv, text):
    assert read_series(write_csv(text)) == [C, P]


def test_two_row_header_may_repeat(write_csv):
    header = "Root,Expiry,Strike,Calls,,Puts,\n,,,Bid,Ask,Bid,Ask\n"
    path = write_csv(f"{header}XYZ,{DAY},45,6,6.2,1,2\n{header}XYZ,{DAY},50,3,4,2,2.5\n")
    assert [quote[1:3] for quote in read_sorted_quotes(path)] == [(C, 60_000), (C2, 30_000), (P, 10_000), (P2, 20_000)]


def test_concatenated_files_are_parsed_with_title_notice(write_csv, capsys):
    header = "Example,Last: 50.00,Change: -0.10\nCalls,Bid,Ask,Strike,Puts,Bid,Ask\n"
    assert read_series(write_csv(f"{header}{C},1,2,45,{P},1,2\n{header}{C2},1,2,50,{P2},1,2\n")) == [C, P, C2, P2]
    assert "line 4: 'Example Last: 50.00 Change: -0.10' is treated as a title" in capsys.readouterr().err


@pytest.mark.parametrize("blank", ["", "-", "--", "N/A"])
def test_blank_chain_side_has_no_series(write_csv, blank):
    blank_side = ",".join([blank] * 3)
    path = write_csv(
        f"Calls,Bid,Ask,Strike,Puts,Bid,Ask\n{blank_side},45,{P},{blank},1\n{C2},1,2,50,{blank_side}\n{blank_side},55,{blank_side}\n"
    )
    assert read_series(path) == [P, C2]
    assert read_sorted_quotes(path) == [(0, C2, 10_000, 10, 20_000, 10), (0, P, None, 0, 10_000, 10)]


@pytest.mark.parametrize(
    ("separator", "strikes", "other", "first"),
    [
        (",", ['"4,500"', "997.5"], "", "04500000"),
        (",", ['"4,500"', '"4,502.50"'], "", "04500000"),
        (",", ['"4,500"', "950"], "", "04500000"),
        (",", ['"1,005"', "995"], "", "01005000"),
        (",", ['"4,500"'], "1.25", "04500000"),
        (",", ['"4,500"', '"4,75"'], "", "00004500"),
        (";", ["4,500", "4,75"], "", "00004500"),
        (";", ["4.500", "997,5"], "", "04500000"),
        (";", ["4.500"], "1,25", "04500000"),
        (";", ["4.500", "4.75"], "", "00004500"),
        ("\t", ["4,500", "950"], "", "04500000"),
    ],
)
def test_thousands_separator_is_inferred_from_other_cells(write_csv, separator, strikes, other, first):
    rows = [["root", "expiry", "right", "strike", "last"], *(["A", DAY, "C", strike, other] for strike in strikes)]
    assert read_series(write_csv("\n".join(map(separator.join, rows))))[0] == f"A351221C{first}"


def test_symbol_disambiguates_strike_and_expiry(write_csv):
    assert read_series(write_csv('symbol,strike,expiry\nA350201C04500000,"4,500",01/02/2035\n')) == ["A350201C04500000"]


@pytest.mark.parametrize(
    ("text", "expected_message"),
    [
        (f"Title\nExpiry,Bid,Ask,Strike,Bid,Ask\n{DAY},6,6.2,45,0.4,0.5", "line 2: .*add a root column"),
        ("Root,C_Bid,Strike,P_Bid\nXYZ,6,45,0.4", "line 1: .*add an expiry column"),
        (f"Root,Expiry,Strike\nXYZ,{DAY},45", "line 1: .*add a put_call column"),
        (f"Root,Expiry,Strike,Side\nXYZ,{DAY},45,1", "line 1: .*add a put_call column"),
        (
            f"Root,Exp,Bid,Ask,Strike,Bid,Ask\nA,{DAY},,,1\nA,x,,,2\nRoot,Exp,Bid,Ask,Strike,Bid,Ask",
            "line 3: 'x' is not",
        ),
        (f"symbol,strike\n{C},50", f"line 2: {C} disagrees with the strike '50'"),
        (f"symbol,expiry\n{C},2035-12-20", "line 2: .* disagrees with the expiry '2035-12-20'"),
        (f"symbol,type\n{C},Put", "line 2: .* disagrees with the type 'Put'"),
        (f"Calls,Puts\n{C},{P}\n{P2},{C2}", f"line 3: {P2} is under 'Calls'"),
        (f"Calls,Puts\n{C},XYZ351221P45", "line 2: 'XYZ351221P45' is not an OSI symbol"),
        (f"Calls,Bid,Puts,Bid\n{C},1,,2", "line 2: one side has prices and nothing under 'Puts'"),
        (f"Symbol,Call Bid,Put Bid\n{C},1,2", "line 1: .*one symbol column"),
        (f"root,expiry,strike,right,strike\nA,{DAY},45,C,50", "line 2: two columns are headed 'strike'"),
        (f"root;expiry;strike;right\nA;{DAY};4,500;C", "line 2: the comma in 4,500 .* write 4500 or 4,5000"),
        (f"root;expiry;strike;right\nA;{DAY};4,500;C\nA;{DAY};1,5;C\nA;{DAY};2.5;C", "line 2: the comma in 4,500"),
        (f"root,expiry,strike,right\nA,{DAY},1,C\nOSI,2035-02-30,1,C", "line 3: '2035-02-30' is not a date"),
        (f"root,expiry,strike,right\nA,{DAY},1,C\nA,{DAY}\nA,{DAY},2,C", "line 3: '' is not put or call"),
        (f"symbol\n{C}\nXYZ Dec twenty first 45 Call", "line 3: .* is not an OSI symbol"),
        (f"symbol\nXYZ35\n{C}", "line 2: 'XYZ35' is not an OSI symbol"),
        (f'symbol,note\n{C},"open\n{P},\n', "line 2: a quote"),
        (f'symbol,note\n{C},"open\n{P},\n{C2},shut"\n', "line 2: a quote"),
    ],
)
def test_inconsistent_series_file_is_rejected(write_csv, text, expected_message):
    with pytest.raises(InputError, match=expected_message):
        read_series(write_csv(text))


@pytest.mark.parametrize(
    ("headings", "first", "second", "gap"),
    [
        ("quote_datetime", "1/3/2035 15:59", "1/3/2035 4:00 PM", 60 * SECOND),
        ("ts_recv", "2035-01-03T14:30:00.000000000Z", "2035-01-03T14:30:00.500000000Z", SECOND // 2),
        ("timestamp", "2061000000000", "2061000000250", SECOND // 4),
        ("ms_of_day,date", "34200000,20350103", "34201000,20350104", 86_401 * SECOND),
        ("date,time", "2035-01-03,16:00", "2035-01-04,09:00", 17 * 3600 * SECOND),
        ("quote_date", "2035-01-03", "2035-01-04", 86_400 * SECOND),
    ],
)
def test_vendor_time_formats_give_correct_intervals(write_csv, headings, first, second, gap):
    path = write_csv(f"{headings},symbol,bid,ask\n{second},{P},1,2\n{first},{C},1,2\n")
    assert [quote[:2] for quote in read_sorted_quotes(path)] == [(0, C), (gap, P)]


def test_combined_size_columns_are_split_by_side(write_csv):
    header = "Root,Expiry,C_SIZE,C_BID,C_ASK,Strike,P_BID,P_ASK,P_SIZE"
    path = write_csv(f"{header}\nXYZ,{DAY},3 x 4,6,6.2,45,0.45,0.55,0 x 7\n")
    assert read_sorted_quotes(path) == [(0, C, 60_000, 3, 62_000, 4), (0, P, None, 0, 5500, 7)]


@pytest.mark.parametrize(
    ("text", "expected_message"),
    [
        (f"when,symbol,bid,ask\n1,{C},1,2\n2,{C},1,2", f"line 3: {C} is quoted twice; add a column headed time"),
        (f"symbol,bid,ask,bid,ask\n{C},1,2,49,51", "line 2: two columns are headed 'bid'"),
        (f"Calls,Bid,Ask,Puts\n{C},1,2,{P}", "line 1: found no bid column"),
        (
            f"Root,Expiry,Bid,Ask,Strike,Bid,Ask\nXYZ,{DAY},0.4,0.5,45,6,6.2\nXYZ,{DAY},2,2.1,50,2.4,2.5",
            "no heading says which side has the calls",
        ),
    ],
)
def test_ambiguous_quote_file_is_rejected(write_csv, text, expected_message):
    with pytest.raises(InputError, match=expected_message):
        read_sorted_quotes(write_csv(text))


@pytest.mark.parametrize(
    ("headings", "root", "strikes", "expected"),
    [
        ("strike_price,cp_flag", "ABC", "45000 2500", [45, 2.5]),
        ("strike_price,cp_flag", "ABC", "45000.0 52500.0", [45, 52.5]),
        ("strike_price,cp_flag", "ABC", '45000.00 "52,500.00"', [45, 52.5]),
        ("strike_price,cp_flag", "SPX", "4500000", [4500]),
        ("strike_price,cp_flag", "SPX", "4500 5000", [4500, 5000]),
        ("strike_price,cp_flag", "ABC", "45 1000", [45, 1000]),
        ("strike_price,cp_flag", "ABC", "2500 5000", None),
        ("strike,put_call", "ABC", "45000 52500", None),
        ("strike,put_call", "SPX", "4500000", None),
        ("strike,put_call", "ABC", "45000.00", [45000]),
        ("strike,put_call", "NDX", "21000", [21000]),
        ("strike,put_call", "NVR", "7000", [7000]),
    ],
)
def test_strike_in_thousandths_is_scaled_or_refused(write_csv, headings, root, strikes, expected):
    path = write_csv(f"root,expiry,{headings}\n" + "".join(f"{root},{DAY},{strike},C\n" for strike in strikes.split()))
    if expected is None:
        with pytest.raises(InputError, match=r"line 2: the strike \d+ could be in dollars or in thousandths"):
            read_series(path)
    else:
        assert [int(symbol[-8:]) / 1000 for symbol in read_series(path)] == expected
