package main

import (
	"github.com/quickfixgo/enum"
	"github.com/quickfixgo/quickfix"
	"github.com/quickfixgo/tag"
	"github.com/shopspring/decimal"
)

type trade struct {
	series, orderID string
	signedQty       int
	price           decimal.Decimal
}

// positionBook keeps net positions trade by trade, so that a trade can be busted or corrected.
type positionBook struct {
	trades   []*trade
	byExecID map[string]*trade
	execIDs  map[string]bool
}

func newPositionBook() *positionBook {
	return &positionBook{byExecID: map[string]*trade{}, execIDs: map[string]bool{}}
}

// recordExecID returns false if the report's ExecID(17) was seen before, as in a PossResend of an old report.
func (b *positionBook) recordExecID(report *quickfix.FieldMap) bool {
	execID := getString(report, tag.ExecID)
	isNew := !b.execIDs[execID]
	b.execIDs[execID] = true
	return isNew
}

func (b *positionBook) getNetPosition(series string) (position int) {
	for _, t := range b.trades {
		if t.series == series {
			position += t.signedQty
		}
	}
	return position
}

func (b *positionBook) getAveragePrice(orderID string) decimal.Decimal {
	var notional, totalQty decimal.Decimal
	for _, t := range b.trades {
		if t.orderID == orderID {
			signedQty := decimal.NewFromInt(int64(t.signedQty))
			notional, totalQty = notional.Add(t.price.Mul(signedQty)), totalQty.Add(signedQty)
		}
	}
	if totalQty.IsZero() {
		return decimal.Zero
	}
	return notional.DivRound(totalQty, 4)
}

// handleReport books a fill, a bust or a correction. FIX 4.2 marks the last two in ExecTransType(20), and later
// versions in ExecType(150). A spread's positions come from the reports of its legs.
func (b *positionBook) handleReport(report *quickfix.FieldMap) {
	lastQty := getQuantity(report, tag.LastQty)
	isBust := hasCode(report, tag.ExecTransType, enum.ExecTransType_CANCEL) ||
		hasCode(report, tag.ExecType, enum.ExecType_TRADE_CANCEL)
	isCorrection := hasCode(report, tag.ExecTransType, enum.ExecTransType_CORRECT) ||
		hasCode(report, tag.ExecType, enum.ExecType_TRADE_CORRECT)
	isPackage := hasCode(report, tag.MultiLegReportingType, enum.MultiLegReportingType_MULTI_LEG_SECURITY)
	var t *trade
	if isBust || isCorrection {
		t = b.byExecID[getString(report, tag.ExecRefID)]
	} else if lastQty > 0 && !isPackage {
		t = &trade{series: getString(report, tag.Symbol), orderID: getString(report, tag.OrderID)}
		if legs := readLegs(report); legs != nil {
			t.series = legs[0].Series
		}
		b.trades = append(b.trades, t)
	}
	if t == nil {
		return
	}
	switch {
	case isBust:
		t.signedQty = 0
	case hasCode(report, tag.Side, enum.Side_BUY):
		t.signedQty = lastQty
	default:
		t.signedQty = -lastQty
	}
	t.price = getDecimal(report, tag.LastPx)
	b.byExecID[getString(report, tag.ExecID)] = t
}
