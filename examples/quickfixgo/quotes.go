package main

import (
	"fmt"
	"maps"
	"strings"

	"github.com/quickfixgo/enum"
	"github.com/quickfixgo/quickfix"
	"github.com/quickfixgo/tag"
	"github.com/shopspring/decimal"
)

// quoteTerms is one series of a quote instruction. A nil size leaves that side as it is, and 0 cancels it.
type quoteTerms struct {
	Series    string          `json:"series"`
	Bid       decimal.Decimal `json:"bid"`
	BidSize   *int            `json:"bid_size"`
	Offer     decimal.Decimal `json:"offer"`
	OfferSize *int            `json:"offer_size"`
}

type quoteKey struct{ series, side string }

type quote struct {
	quoteID, entryID string
	price            decimal.Decimal
	openSize         int
}

// quoteBook has two-sided quotes, sent as MassQuotes.
type quoteBook struct {
	session *session
	live    map[quoteKey]quote
}

func newQuoteBook(s *session) *quoteBook {
	return &quoteBook{s, map[quoteKey]quote{}}
}

// sendQuotes sends one MassQuote. Every series of an instruction has the same root, so it has one quote set.
func (b *quoteBook) sendQuotes(request instruction) error {
	quoteID := b.session.generateID()
	entries := newGroup(tag.NoQuoteEntries, tag.QuoteEntryID, tag.Symbol, tag.BidPx, tag.OfferPx, tag.BidSize, tag.OfferSize)
	for _, terms := range request.Quotes {
		entryID := b.session.generateID()
		entry := entries.Add().SetString(tag.QuoteEntryID, entryID).SetString(tag.Symbol, terms.Series)
		addSide := func(side string, priceTag, sizeTag quickfix.Tag, price decimal.Decimal, size *int) {
			if size == nil {
				return
			}
			if entry.SetInt(sizeTag, *size); *size > 0 {
				entry.SetString(priceTag, price.String())
			}
			b.live[quoteKey{terms.Series, side}] = quote{quoteID, entryID, price, *size}
		}
		addSide("bid", tag.BidPx, tag.BidSize, terms.Bid, terms.BidSize)
		addSide("offer", tag.OfferPx, tag.OfferSize, terms.Offer, terms.OfferSize)
	}
	quoteSets := newGroup(tag.NoQuoteSets, tag.QuoteSetID, tag.UnderlyingSymbol, tag.TotNoQuoteEntries, tag.NoQuoteEntries)
	quoteSet := quoteSets.Add().SetString(tag.QuoteSetID, "1").SetInt(tag.TotNoQuoteEntries, entries.Len())
	quoteSet.SetString(tag.UnderlyingSymbol, getRoot(request.Quotes[0].Series)).SetGroup(entries)
	message := quickfix.NewMessage()
	setVenueFields(message.Body.SetString(tag.QuoteID, quoteID).SetGroup(quoteSets), request)
	return b.session.sendMessage(enum.MsgType_MASS_QUOTE, message)
}

func (b *quoteBook) cancelQuotes() error {
	clear(b.live)
	entries := newGroup(tag.NoQuoteEntries, tag.Symbol) // FIX 4.2 requires an entry
	entries.Add().SetString(tag.Symbol, "[N/A]")
	message := quickfix.NewMessage()
	body := message.Body.SetString(tag.QuoteID, b.session.generateID()).SetGroup(entries)
	setCode(body, tag.QuoteCancelType, enum.QuoteCancelType_CANCEL_ALL_QUOTES)
	return b.session.sendMessage(enum.MsgType_QUOTE_CANCEL, message)
}

// handleAcknowledgement removes each rejected side. The standard marks only an entry, so Text(58) names the side.
func (b *quoteBook) handleAcknowledgement(acknowledgement *quickfix.FieldMap) {
	quoteID, text := getString(acknowledgement, tag.QuoteID), getString(acknowledgement, tag.Text)
	isRejected := hasCode(acknowledgement, tag.QuoteStatus, enum.QuoteStatus_REJECTED)
	maps.DeleteFunc(b.live, func(key quoteKey, q quote) bool {
		return q.quoteID == quoteID && (isRejected || strings.Contains(text, fmt.Sprintf("entry %s %s:", q.entryID, key.side)))
	})
}

// handleReport updates a quote, whose report has its QuoteEntryID in ClOrdID(11). That of a replaced quote is ignored.
func (b *quoteBook) handleReport(report *quickfix.FieldMap) {
	key := quoteKey{getString(report, tag.Symbol), "offer"}
	if hasCode(report, tag.Side, enum.Side_BUY) {
		key.side = "bid"
	}
	if q, isLive := b.live[key]; isLive && q.entryID == getString(report, tag.ClOrdID) {
		q.openSize = getQuantity(report, tag.LeavesQty)
		b.live[key] = q
	}
}
