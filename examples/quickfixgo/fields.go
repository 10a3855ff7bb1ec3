package main

import (
	"cmp"
	"strings"

	"github.com/quickfixgo/quickfix"
	"github.com/quickfixgo/tag"
	"github.com/shopspring/decimal"
)

// The venue's own tags.
const (
	tagRiskReset        quickfix.Tag = 7692
	tagRoutingInst      quickfix.Tag = 9303
	tagDisplayIndicator quickfix.Tag = 9479
)

const osiSuffixLength = 15 // the expiry, C or P, and the strike

func getRoot(series string) string {
	return series[:len(series)-osiSuffixLength]
}

// getString returns "" for an absent field. The engine has already validated the required ones.
func getString(fields *quickfix.FieldMap, fieldTag quickfix.Tag) string {
	value, _ := fields.GetString(fieldTag)
	return value
}

// getDecimal returns zero for an absent field.
func getDecimal(fields *quickfix.FieldMap, fieldTag quickfix.Tag) decimal.Decimal {
	value, _ := decimal.NewFromString(getString(fields, fieldTag))
	return value
}

func getQuantity(fields *quickfix.FieldMap, fieldTag quickfix.Tag) int {
	return int(getDecimal(fields, fieldTag).IntPart())
}

func hasCode[Code ~string](fields *quickfix.FieldMap, fieldTag quickfix.Tag, code Code) bool {
	return getString(fields, fieldTag) == string(code)
}

func setCode[Code ~string](fields *quickfix.FieldMap, fieldTag quickfix.Tag, code Code) {
	fields.SetString(fieldTag, string(code))
}

func newGroup(countTag quickfix.Tag, memberTags ...quickfix.Tag) *quickfix.RepeatingGroup {
	var template quickfix.GroupTemplate
	for _, memberTag := range memberTags {
		template = append(template, quickfix.GroupElement(memberTag))
	}
	return quickfix.NewRepeatingGroup(countTag, template)
}

// setVenueFields sets the fields that orders and quotes share. Routing is "post", "book" or "route": P, B or R.
func setVenueFields(body *quickfix.FieldMap, request instruction) {
	if request.Routing != "" {
		body.SetString(tagRoutingInst, strings.ToUpper(request.Routing[:1]))
	}
	if request.RiskReset != "" {
		body.SetString(tagRiskReset, request.RiskReset)
	}
}

// readLegs returns the entries of NoLegs(555). The template must have every tag that the exchange sends in one.
func readLegs(body *quickfix.FieldMap) (legs []leg) {
	group := newGroup(tag.NoLegs, tag.LegSymbol, tag.LegSecurityID, tag.LegSecurityIDSource, tag.LegCFICode,
		tag.LegSecurityType, tag.LegMaturityMonthYear, tag.LegMaturityDate, tag.LegStrikePrice, tag.LegRatioQty,
		tag.LegSide, tag.LegQty, tag.LegPositionEffect, tag.LegRefID, tag.LegLastPx)
	if body.GetGroup(group) != nil {
		return nil
	}
	for index := range group.Len() {
		entry := &group.Get(index).FieldMap
		series := cmp.Or(getString(entry, tag.LegSecurityID), getString(entry, tag.LegSymbol))
		side := "sell"
		if hasCode(entry, tag.LegSide, sideCodes["buy"]) {
			side = "buy"
		}
		legs = append(legs, leg{series, side, getQuantity(entry, tag.LegRatioQty)})
	}
	return legs
}
