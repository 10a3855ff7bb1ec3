"""Map CSV column headings, Bulkport's and vendors', to column kinds."""

import re
from difflib import get_close_matches
from functools import lru_cache
from itertools import accumulate, zip_longest
from typing import NamedTuple

_NAMES_BY_KIND = {  # if a file has two names of one kind, the earlier takes precedence
    "symbol": "osisymbol osi occsymbol optionsymbol contractsymbol series symbol ticker contractname contract "
    "contractid optionticker optioncode osicode osikey occ opra oprasymbol opracode localsymbol rawsymbol",
    "root": "root rootsymbol osiroot optionroot class tradingclass optionclass underlying underlyingsymbol "
    "underlyingticker undsymbol productsymbol actsymbol stocksymbol basesymbol",
    "expiry": "expiry expiration expirationdate expirydate expdate maturity maturitydate expiredate expirdate exp "
    "expires exdate optionexpiration lasttradedateorcontractmonth",
    "strike": "strike strikeprice strikes strikepx exerciseprice",
    "right": "putcall putorcall callput callorput right pc cp optiontype type cpflag contracttype opttype optionright "
    "putcallindicator instrumentclass side",
    "time": "time seconds timestamp quotedatetime datetime quotetime quotetimestamp tsrecv tsevent siptimestamp "
    "quoteunixtime quotereadtime",
    "milliseconds": "msofday quotemsofday",
    "date": "quotedate date datadate tradedate",
    "bid": "bid bidprice bidpx bestbid bidpx00 bid1545 bideod",
    "bid_size": "bidsize bidqty bidsz bidquantity bestbidsize bidsz00 bidsize1545 bidsizeeod bs bsize bidvolume",
    "offer": "offer offerprice offerpx ask askprice askpx bestoffer bestask askpx00 ask1545 askeod",
    "offer_size": "offersize offerqty asksize askqty asksz offersz askquantity offerquantity bestasksize "
    "bestoffersize asksz00 asksize1545 asksizeeod as asize askvolume offervolume",
    "sizes": "size bidxask bidxasksize qty quantity sz",  # 5 x 10, or the size of the adjacent price
}
_KIND_BY_NAME = {
    name: (kind, rank) for kind, names in _NAMES_BY_KIND.items() for rank, name in enumerate(names.split())
}
_RIGHT_AFFIX_PATTERNS = (
    re.compile(r"(?P<side>call|put)(?P<stem>.*)"),
    re.compile(r"(?P<side>call|put)s(?P<stem>.*)"),
    re.compile(r"(?P<stem>.+?)(?P<side>call|put)s?"),
    re.compile(r"(?P<side>[cp])(?P<stem>.+)"),
    re.compile(r"(?P<stem>.+)(?P<side>[cp])"),
)
_RIGHT_HEADING = re.compile(r"(call|put)s?(options?)?")
_RIGHT_WORD = re.compile(r"\b(call|put)s?\b")
_MIN_SIMILARITY = 0.8  # bidsise is 0.86 of bidsize, and bidtime is 0.71
_DECORATION = re.compile(r"\.[1-9]$|_[xy]$|\((usd|utc|et|est)\)")  # pandas numbers a repeated heading: Bid.1


class Heading(NamedTuple):
    stem: str  # lowercase, without punctuation or a call/put affix
    kind: str = ""  # a key of _NAMES_BY_KIND, "side" for a bare Calls or Puts, or empty if unknown
    rank: int = 100
    right: str = ""


@lru_cache(maxsize=4096)
def _list_heading_candidates(cell: str) -> tuple[Heading, ...]:
    """Return the possible headings for `cell`: first the literal text, and then each variant parsed with a call or put
    affix."""
    name = re.sub(r"[^a-z0-9]", "", _DECORATION.sub("", cell.lower()))
    if name in _KIND_BY_NAME:
        return (Heading(name, *_KIND_BY_NAME[name]),)
    if _RIGHT_HEADING.fullmatch(name):
        return (Heading("", "side", right=name[0].upper()),)
    matches = [match for pattern in _RIGHT_AFFIX_PATTERNS if (match := pattern.fullmatch(name))]
    with_right = [
        Heading(match["stem"], *_KIND_BY_NAME.get(match["stem"], ("", 100)), match["side"][0].upper())
        for match in matches
    ]
    with_right.sort(key=lambda heading: not heading.kind)
    spelled_out = with_right and with_right[0].kind and re.search("call|put", name)
    return (with_right[0],) if spelled_out else (Heading(name), *with_right)


def parse_headings(cells: list[str]) -> list[Heading]:
    """Return a Heading for each of `cells`, a header row. A heading such as C_BID is a call column only if there is
    also a P_BID."""
    interpretations = [_list_heading_candidates(cell[:100]) for cell in cells]
    with_right = {(heading.stem, heading.right) for options in interpretations for heading in options}
    return [
        next(
            (heading for heading in options[1:] if {(heading.stem, "C"), (heading.stem, "P")} <= with_right), options[0]
        )
        for options in interpretations
    ]


def find_misspelled_heading(cells: list[str], column_kind: str) -> str | None:
    """Return an unrecognized heading in `cells` that is similar to a known heading for `column_kind`, or None."""
    names = (
        ["time", "timestamp"]
        if column_kind == "time"
        else [name for name in _NAMES_BY_KIND[column_kind].split() if len(name) > 5]
    )
    for cell, heading in zip(cells, parse_headings(cells), strict=True):
        stem = re.sub("calls?|puts?", "", heading.stem)
        is_transposed = any(sorted(stem) == sorted(name) for name in names)
        if not heading.kind and (is_transposed or get_close_matches(stem, names, 1, _MIN_SIMILARITY)):
            return cell
    return None


def is_header(cells: list[str]) -> bool:
    headings = parse_headings(cells)
    kinds = {heading.kind for heading in headings}
    sides = {heading.right for heading in headings if heading.kind == "side"}
    return bool(kinds & {"symbol", "strike"}) or kinds >= {"bid", "offer"} or len(sides) == 2


def extract_option_types(cells: list[str]) -> str:
    """Return C, P, CP or PC, by the order of Calls and Puts in `cells`. Ignore a cell that has both."""
    rights_by_cell = [set(_RIGHT_WORD.findall(cell.lower())) for cell in cells]
    return "".join(
        dict.fromkeys(cell_rights.pop()[0].upper() for cell_rights in rights_by_cell if len(cell_rights) == 1)
    )


def merge_header_rows(upper_row: list[str], lower_row: list[str]) -> list[str] | None:
    """Merge `upper_row` and `lower_row` into one header if one has the Calls and Puts titles and the other has the
    column headings. Otherwise return None."""
    above, below = (
        [heading.right for heading in parse_headings(row) if heading.kind == "side"] for row in (upper_row, lower_row)
    )
    tops, bottoms = zip(*zip_longest(upper_row, lower_row, fillvalue=""), strict=True)
    if len(below) > 2:
        spans: list[str] = list(accumulate(tops, lambda span, top: top or span))
        return [
            f"{bottom} {span}" if extract_option_types([bottom]) else bottom or top
            for span, top, bottom in zip(spans, tops, bottoms, strict=True)
        ]
    if len(set(above)) == 2 and not below:
        return [bottom or top for top, bottom in zip(tops, bottoms, strict=True)]
    return None
