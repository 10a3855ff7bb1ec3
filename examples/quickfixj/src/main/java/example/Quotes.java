package example;

import java.math.BigDecimal;
import java.util.HashMap;
import java.util.Map;
import org.json.JSONObject;
import quickfix.FieldNotFound;
import quickfix.Group;
import quickfix.Message;
import quickfix.field.*;

/** Two-sided quotes, sent as MassQuotes. */
final class Quotes {
    private record Key(String series, String side) { }

    private record Quote(String quoteId, String entryId, BigDecimal price, int openSize) { }

    private static final int[] SET_FIELD_ORDER =
            {QuoteSetID.FIELD, UnderlyingSymbol.FIELD, TotNoQuoteEntries.FIELD, NoQuoteEntries.FIELD, 0};
    private static final int[] ENTRY_FIELD_ORDER =
            {QuoteEntryID.FIELD, Symbol.FIELD, BidPx.FIELD, OfferPx.FIELD, BidSize.FIELD, OfferSize.FIELD, 0};

    private final FixSession session;
    private final Map<Key, Quote> liveQuotes = new HashMap<>();

    Quotes(FixSession session) {
        this.session = session;
    }

    int getOpenSize(String series, String side) {
        var quote = liveQuotes.get(new Key(series, side));
        return quote == null ? 0 : quote.openSize();
    }

    BigDecimal getDisplayedPrice(String series, String side) {
        var quote = liveQuotes.get(new Key(series, side));
        return quote == null ? null : quote.price();
    }

    /** Adds {@code side} of {@code terms} to {@code entry}, if it is there. A size of 0 cancels the side. */
    private void addSide(Group entry, JSONObject terms, String side, String quoteId, String entryId) {
        if (!terms.has(side + "_size")) {
            return;
        }
        int size = terms.getInt(side + "_size");
        var price = terms.optBigDecimal(side, null);
        entry.setInt(side.equals("bid") ? BidSize.FIELD : OfferSize.FIELD, size);
        if (price != null) {
            entry.setDecimal(side.equals("bid") ? BidPx.FIELD : OfferPx.FIELD, price);
        }
        liveQuotes.put(new Key(terms.getString("series"), side), new Quote(quoteId, entryId, price, size));
    }

    /** Sends one MassQuote. Every series of an instruction has the same root, so it has one quote set. */
    void sendQuotes(JSONObject instruction) {
        String quoteId = session.generateId();
        var quotes = instruction.getJSONArray("quotes");
        var quoteSet = new Group(NoQuoteSets.FIELD, QuoteSetID.FIELD, SET_FIELD_ORDER);
        quoteSet.setString(QuoteSetID.FIELD, "1");
        quoteSet.setString(UnderlyingSymbol.FIELD, Fields.getRoot(quotes.getJSONObject(0).getString("series")));
        quoteSet.setInt(TotNoQuoteEntries.FIELD, quotes.length());
        for (Object item : quotes) {
            var terms = (JSONObject) item;
            String entryId = session.generateId();
            var entry = new Group(NoQuoteEntries.FIELD, QuoteEntryID.FIELD, ENTRY_FIELD_ORDER);
            entry.setString(QuoteEntryID.FIELD, entryId);
            entry.setString(Symbol.FIELD, terms.getString("series"));
            addSide(entry, terms, "bid", quoteId, entryId);
            addSide(entry, terms, "offer", quoteId, entryId);
            quoteSet.addGroup(entry);
        }
        var request = new Message();
        request.setString(QuoteID.FIELD, quoteId);
        if (!instruction.isNull("routing")) {
            request.setChar(Fields.ROUTING_INST, Fields.getRoutingCode(instruction.getString("routing")));
        }
        if (instruction.has("risk_reset")) {
            request.setString(Fields.RISK_RESET, instruction.getString("risk_reset"));
        }
        request.addGroup(quoteSet);
        session.sendMessage(MsgType.MASS_QUOTE, request);
    }

    void cancelQuotes() {
        liveQuotes.clear();
        var request = new Message();
        request.setString(QuoteID.FIELD, session.generateId());
        request.setInt(QuoteCancelType.FIELD, QuoteCancelType.CANCEL_ALL_QUOTES);
        var entry = new Group(NoQuoteEntries.FIELD, Symbol.FIELD); // FIX 4.2 requires an entry
        entry.setString(Symbol.FIELD, "[N/A]");
        request.addGroup(entry);
        session.sendMessage(MsgType.QUOTE_CANCEL, request);
    }

    /** Removes each rejected side. The standard marks only an entry, so Text(58) names the side. */
    void handleAcknowledgement(Message acknowledgement) throws FieldNotFound {
        String quoteId = acknowledgement.getOptionalString(QuoteID.FIELD).orElse("");
        String text = acknowledgement.getOptionalString(Text.FIELD).orElse("");
        boolean isRejected = acknowledgement.getInt(QuoteStatus.FIELD) == QuoteStatus.REJECTED;
        liveQuotes.entrySet().removeIf(live -> {
            String label = "entry %s %s:".formatted(live.getValue().entryId(), live.getKey().side());
            return live.getValue().quoteId().equals(quoteId) && (isRejected || text.contains(label));
        });
    }

    /** A quote's report has its QuoteEntryID in ClOrdID(11). That of a replaced quote is ignored. */
    void handleReport(Message report) throws FieldNotFound {
        String side = Fields.hasValue(report, Side.FIELD, Side.BUY) ? "bid" : "offer";
        var key = new Key(report.getString(Symbol.FIELD), side);
        var quote = liveQuotes.get(key);
        if (quote != null && quote.entryId().equals(report.getOptionalString(ClOrdID.FIELD).orElse(""))) {
            int leavesQty = report.getDecimal(LeavesQty.FIELD).intValue();
            liveQuotes.put(key, new Quote(quote.quoteId(), quote.entryId(), quote.price(), leavesQty));
        }
    }
}
