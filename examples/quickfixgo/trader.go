package main

import (
	"sync"

	"github.com/quickfixgo/enum"
	"github.com/quickfixgo/quickfix"
	"github.com/quickfixgo/tag"
)

// trader is one FIX session and what was traded through it. It implements quickfix.Application.
type trader struct {
	sync.Mutex // taken by the driver's goroutine and by the engine's
	session    *session
	orders     *orderBook
	quotes     *quoteBook
	positions  *positionBook

	// Market data: the engine validates what arrives, and this client only counts it.
	subscribedSeries              map[string]bool
	snapshotCount, incrementCount int
}

func newTrader() *trader {
	s := new(session)
	return &trader{session: s, orders: newOrderBook(s), quotes: newQuoteBook(s), positions: newPositionBook()}
}

func (t *trader) OnCreate(id quickfix.SessionID) { t.session.id = id }

func (t *trader) OnLogon(quickfix.SessionID) {
	t.Lock()
	defer t.Unlock()
	t.session.resetsOnLogon.Store(false)
	t.subscribedSeries = map[string]bool{} // a subscription ends with its connection
}

func (t *trader) OnLogout(quickfix.SessionID) {}

// ToAdmin may set ResetSeqNumFlag(141) on a Logon, which makes the engine reset both sequence numbers.
func (t *trader) ToAdmin(message *quickfix.Message, _ quickfix.SessionID) {
	if t.session.resetsOnLogon.Load() && message.IsMsgTypeOf(string(enum.MsgType_LOGON)) {
		message.Body.SetBool(tag.ResetSeqNumFlag, true)
	}
}

func (t *trader) ToApp(*quickfix.Message, quickfix.SessionID) error { return nil }

func (t *trader) FromAdmin(*quickfix.Message, quickfix.SessionID) quickfix.MessageRejectError {
	return nil
}

// FromApp ignores an OrderCancelReject, as only a report changes an order.
func (t *trader) FromApp(message *quickfix.Message, _ quickfix.SessionID) quickfix.MessageRejectError {
	if !t.session.verifyCheckSum(message) {
		return nil
	}
	t.Lock()
	defer t.Unlock()
	body := &message.Body.FieldMap
	switch enum.MsgType(getString(&message.Header.FieldMap, tag.MsgType)) {
	case enum.MsgType_EXECUTION_REPORT:
		if t.positions.recordExecID(body) {
			t.positions.handleReport(body)
			t.orders.handleReport(body)
			t.quotes.handleReport(body)
		}
	case enum.MsgType_MASS_QUOTE_ACKNOWLEDGEMENT:
		t.quotes.handleAcknowledgement(body)
	case enum.MsgType_SECURITY_DEFINITION:
		t.orders.handleDefinition(body)
	case enum.MsgType_MARKET_DATA_SNAPSHOT_FULL_REFRESH:
		t.snapshotCount++
	case enum.MsgType_MARKET_DATA_INCREMENTAL_REFRESH:
		t.incrementCount++
	}
	return nil
}

// subscribeToSeries requests the top of the book, once for each connection.
func (t *trader) subscribeToSeries(series string) error {
	if t.subscribedSeries == nil || t.subscribedSeries[series] {
		return nil
	}
	t.subscribedSeries[series] = true
	message := quickfix.NewMessage()
	body := &message.Body.FieldMap
	body.SetString(tag.MDReqID, t.session.generateID()).SetInt(tag.MarketDepth, 1)
	setCode(body, tag.SubscriptionRequestType, enum.SubscriptionRequestType_SNAPSHOT_PLUS_UPDATES)
	setCode(body, tag.MDUpdateType, enum.MDUpdateType_INCREMENTAL_REFRESH)
	entryTypes, instruments := newGroup(tag.NoMDEntryTypes, tag.MDEntryType), newGroup(tag.NoRelatedSym, tag.Symbol)
	for _, entryType := range []enum.MDEntryType{enum.MDEntryType_BID, enum.MDEntryType_OFFER, enum.MDEntryType_TRADE} {
		entryTypes.Add().SetString(tag.MDEntryType, string(entryType))
	}
	instruments.Add().SetString(tag.Symbol, series)
	body.SetGroup(entryTypes).SetGroup(instruments)
	return t.session.sendMessage(enum.MsgType_MARKET_DATA_REQUEST, message)
}
