// Command quickfixgo is a trading client on quickfixgo, and its driver for `bulkport certify`.
// It reads one JSON instruction per line, and prints one reply.
//
// To certify your own system, keep this file and call your system where it calls trader.
package main

import (
	"bufio"
	"encoding/json"
	"flag"
	"log"
	"os"

	"github.com/shopspring/decimal"
)

var (
	dictionaryDirectory = flag.String("dictionaries", "", "the directory of FIX44.xml; by default, the engine's own")
	settingsPath        = flag.String("settings", "", "a file whose [DEFAULT] section replaces the built-in settings")
)

// instruction has the keys of every action. Those that an action lacks, or sets to null, are zero.
type instruction struct {
	ID           int                 `json:"id"`
	Action       string              `json:"action"`
	Question     string              `json:"question"`
	SenderCompID string              `json:"comp_id"`
	TargetCompID string              `json:"target_comp_id"`
	BeginString  string              `json:"begin_string"`
	Fix          string              `json:"fix"`
	Dialect      string              `json:"dialect"`
	Host         string              `json:"host"`
	Port         int                 `json:"port"`
	Reset        bool                `json:"reset"`
	Order        string              `json:"order"`
	Series       string              `json:"series"`
	Side         string              `json:"side"`
	Size         int                 `json:"size"`
	Open         int                 `json:"open"`
	Price        decimal.NullDecimal `json:"price"`
	TimeInForce  string              `json:"time_in_force"`
	Routing      string              `json:"routing"`
	CancelBack   bool                `json:"cancel_back"`
	Capacity     string              `json:"capacity"`
	OpenClose    string              `json:"open_close"`
	RiskReset    string              `json:"risk_reset"`
	Strategy     string              `json:"strategy"`
	Legs         []leg               `json:"legs"`
	Quotes       []quoteTerms        `json:"quotes"`
}

type reply struct {
	ID     int    `json:"id"`
	Answer any    `json:"answer,omitempty"`
	Skip   string `json:"skip,omitempty"`
	Error  string `json:"error,omitempty"`
}

func main() {
	flag.Parse()
	tradersByCompID := map[string]*trader{}
	replies, lines := json.NewEncoder(os.Stdout), bufio.NewScanner(os.Stdin)
	for lines.Scan() {
		var request instruction
		if err := json.Unmarshal(lines.Bytes(), &request); err != nil {
			log.Fatal(err)
		}
		if tradersByCompID[request.SenderCompID] == nil {
			tradersByCompID[request.SenderCompID] = newTrader()
		}
		response := executeInstruction(tradersByCompID[request.SenderCompID], request)
		response.ID = request.ID
		if err := replies.Encode(response); err != nil {
			log.Fatal(err)
		}
	}
	for compID, t := range tradersByCompID {
		t.session.logOut()
		log.Printf("%s received %d snapshots and %d increments", compID, t.snapshotCount, t.incrementCount)
	}
}

func executeInstruction(t *trader, request instruction) reply {
	var err error
	// These two wait for the engine's goroutine, so they must not hold the lock that its callbacks take.
	switch request.Action {
	case "logon":
		return buildReply(t.session.logOn(request, t))
	case "logout":
		t.session.logOut()
		return reply{}
	}
	t.Lock()
	defer t.Unlock()
	switch request.Action {
	case "watch":
	case "order", "order_as", "order_with_reset":
		if err = t.orders.sendOrder(request); err == nil {
			err = t.subscribeToSeries(request.Series)
		}
	case "spread":
		err = t.orders.sendSpread(request)
	case "define_strategy":
		err = t.orders.defineStrategy(request)
	case "cancel":
		err = t.orders.cancelOrder(request)
	case "replace":
		err = t.orders.replaceOrder(request)
	case "quote", "quote_with_reset":
		err = t.quotes.sendQuotes(request)
	case "cancel_quotes":
		err = t.quotes.cancelQuotes()
	case "ask":
		return answerQuestion(t, request)
	default:
		return reply{Skip: "unknown action " + request.Action}
	}
	return buildReply(err)
}

func buildReply(err error) reply {
	if err != nil {
		return reply{Error: err.Error()}
	}
	return reply{}
}

func answerQuestion(t *trader, request instruction) reply {
	order, quote := t.orders.byName[request.Order], t.quotes.live[quoteKey{request.Series, request.Side}]
	switch request.Question {
	case "position":
		return reply{Answer: t.positions.getNetPosition(request.Series)}
	case "open":
		return reply{Answer: order.leavesQty}
	case "price":
		return reply{Answer: order.displayedPrice}
	case "average_price":
		return reply{Answer: t.positions.getAveragePrice(order.orderID)}
	case "quote_size":
		return reply{Answer: quote.openSize}
	case "quote_price":
		return reply{Answer: quote.price}
	case "trades_spreads":
		return reply{Answer: 1}
	}
	return reply{Skip: "unknown question " + request.Question}
}
