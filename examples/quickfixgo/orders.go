package main

import (
	"slices"
	"time"

	"github.com/quickfixgo/enum"
	"github.com/quickfixgo/quickfix"
	"github.com/quickfixgo/tag"
	"github.com/shopspring/decimal"
)

var (
	sideCodes        = map[string]enum.Side{"buy": enum.Side_BUY, "sell": enum.Side_SELL}
	oppositeSides    = map[string]string{"buy": "sell", "sell": "buy"}
	timeInForceCodes = map[string]enum.TimeInForce{
		"day": enum.TimeInForce_DAY, "gtc": enum.TimeInForce_GOOD_TILL_CANCEL, "ioc": enum.TimeInForce_IMMEDIATE_OR_CANCEL,
	}
	customerOrFirmCodes = map[string]enum.CustomerOrFirm{"customer": enum.CustomerOrFirm_CUSTOMER, "firm": enum.CustomerOrFirm_FIRM}
	orderCapacityCodes  = map[string]enum.OrderCapacity{"customer": enum.OrderCapacity_AGENCY, "firm": enum.OrderCapacity_PRINCIPAL}
	positionEffectCodes = map[string]enum.PositionEffect{"open": enum.PositionEffect_OPEN, "close": enum.PositionEffect_CLOSE}
)

type leg struct {
	Series string `json:"series"`
	Side   string `json:"side"`
	Ratio  int    `json:"ratio"`
}

// instrument is a series, or a strategy with its legs.
type instrument struct {
	symbol string
	legs   []leg
}

type order struct {
	instrument
	clOrdID           string // the last that the exchange accepted
	orderID, side     string
	isMirrored        bool // the exchange defines its strategy with every leg on the other side
	leavesQty, cumQty int
	displayedPrice    decimal.Decimal
}

// orderBook has simple orders and spreads. An order changes only on a report, so a rejected cancel or replace needs
// no undoing.
type orderBook struct {
	session               *session
	byName, byClOrdID     map[string]*order
	requestIDsByStrategy  map[string]string
	strategiesByRequestID map[string]instrument
}

func newOrderBook(s *session) *orderBook {
	return &orderBook{s, map[string]*order{}, map[string]*order{}, map[string]string{}, map[string]instrument{}}
}

func setLegs(body *quickfix.FieldMap, legs []leg) {
	group := newGroup(tag.NoLegs, tag.LegSymbol, tag.LegRatioQty, tag.LegSide)
	for _, l := range legs {
		entry := group.Add().SetString(tag.LegSymbol, l.Series).SetInt(tag.LegRatioQty, l.Ratio)
		setCode(entry, tag.LegSide, sideCodes[l.Side])
	}
	if len(legs) > 0 {
		body.SetGroup(group)
	}
}

func (b *orderBook) createOrder(request instruction, traded instrument) *order {
	o := &order{instrument: traded, side: request.Side, leavesQty: request.Size, displayedPrice: request.Price.Decimal}
	b.byName[request.Order] = o
	return o
}

// createRequest returns a message with a new ClOrdID(11) and the fields that identify o.
func (b *orderBook) createRequest(o *order) *quickfix.Message {
	message, clOrdID := quickfix.NewMessage(), b.session.generateID()
	b.byClOrdID[clOrdID] = o
	body := message.Body.SetString(tag.ClOrdID, clOrdID).SetString(tag.Symbol, o.symbol)
	if o.clOrdID == "" {
		o.clOrdID = clOrdID
	} else {
		body.SetString(tag.OrigClOrdID, o.clOrdID)
	}
	if o.legs != nil {
		setCode(body, tag.SecurityType, enum.SecurityType_MULTILEG_INSTRUMENT)
	}
	setCode(body, tag.Side, sideCodes[o.side])
	body.SetField(tag.TransactTime, quickfix.FIXUTCTimestamp{Time: time.Now()})
	return message
}

// createPricedRequest returns a new order or a replace. price is null for a market order.
func (b *orderBook) createPricedRequest(o *order, orderQty int, price decimal.NullDecimal) *quickfix.Message {
	message := b.createRequest(o)
	body := message.Body.SetInt(tag.OrderQty, orderQty)
	setCode(body, tag.HandlInst, enum.HandlInst_AUTOMATED_EXECUTION_ORDER_PRIVATE_NO_BROKER_INTERVENTION)
	setCode(body, tag.OrdType, enum.OrdType_MARKET)
	if o.isMirrored {
		price.Decimal = price.Decimal.Neg()
	}
	if price.Valid {
		setCode(body, tag.OrdType, enum.OrdType_LIMIT)
		body.SetString(tag.Price, price.Decimal.String())
	}
	setLegs(body, o.legs)
	return message
}

func (b *orderBook) sendOrder(request instruction) error {
	message := b.createPricedRequest(b.createOrder(request, instrument{symbol: request.Series}), request.Size, request.Price)
	body := &message.Body.FieldMap
	setCode(body, tag.TimeInForce, timeInForceCodes[request.TimeInForce])
	setVenueFields(body, request)
	if request.CancelBack {
		body.SetString(tagDisplayIndicator, "R")
	}
	if request.Capacity != "" {
		if b.session.id.BeginString == quickfix.BeginStringFIX42 {
			setCode(body, tag.CustomerOrFirm, customerOrFirmCodes[request.Capacity])
		} else {
			setCode(body, tag.OrderCapacity, orderCapacityCodes[request.Capacity])
		}
		setCode(body, tag.PositionEffect, positionEffectCodes[request.OpenClose])
	}
	return b.session.sendMessage(enum.MsgType_ORDER_SINGLE, message)
}

func (b *orderBook) sendSpread(request instruction) error {
	strategy := instrument{getRoot(request.Legs[0].Series), request.Legs}
	if request.Strategy != "" {
		strategy = b.strategiesByRequestID[b.requestIDsByStrategy[request.Strategy]]
	}
	o := b.createOrder(request, strategy)
	if o.isMirrored = !slices.Contains(strategy.legs, request.Legs[0]); o.isMirrored {
		o.side = oppositeSides[o.side]
	}
	return b.session.sendMessage(enum.MsgType_NEW_ORDER_MULTILEG, b.createPricedRequest(o, request.Size, request.Price))
}

func (b *orderBook) cancelOrder(request instruction) error {
	return b.session.sendMessage(enum.MsgType_ORDER_CANCEL_REQUEST, b.createRequest(b.byName[request.Order]))
}

// replaceOrder counts what has traded in OrderQty(38).
func (b *orderBook) replaceOrder(request instruction) error {
	o, msgType := b.byName[request.Order], enum.MsgType_ORDER_CANCEL_REPLACE_REQUEST
	if o.legs != nil {
		msgType = enum.MsgType_MULTILEG_ORDER_CANCEL_REPLACE
	}
	return b.session.sendMessage(msgType, b.createPricedRequest(o, o.cumQty+request.Open, request.Price))
}

func (b *orderBook) defineStrategy(request instruction) error {
	message, requestID := quickfix.NewMessage(), b.session.generateID()
	b.requestIDsByStrategy[request.Strategy] = requestID
	// SecurityRequestType 1 asks for the identity of the specifications provided.
	body := message.Body.SetString(tag.SecurityReqID, requestID).SetInt(tag.SecurityRequestType, 1)
	setCode(body, tag.SecurityType, enum.SecurityType_MULTILEG_INSTRUMENT)
	setLegs(body, request.Legs)
	return b.session.sendMessage(enum.MsgType_SECURITY_DEFINITION_REQUEST, message)
}

func (b *orderBook) handleDefinition(definition *quickfix.FieldMap) {
	strategy := instrument{getString(definition, tag.Symbol), readLegs(definition)}
	b.strategiesByRequestID[getString(definition, tag.SecurityReqID)] = strategy
}

func (b *orderBook) handleReport(report *quickfix.FieldMap) {
	o := b.byClOrdID[getString(report, tag.ClOrdID)]
	legReport := enum.MultiLegReportingType_INDIVIDUAL_LEG_OF_A_MULTI_LEG_SECURITY
	if o == nil || hasCode(report, tag.MultiLegReportingType, legReport) {
		return
	}
	o.orderID = getString(report, tag.OrderID)
	o.leavesQty, o.cumQty = getQuantity(report, tag.LeavesQty), getQuantity(report, tag.CumQty)
	if hasCode(report, tag.ExecType, enum.ExecType_REPLACED) {
		o.clOrdID, o.displayedPrice = getString(report, tag.ClOrdID), getDecimal(report, tag.Price)
	}
}
