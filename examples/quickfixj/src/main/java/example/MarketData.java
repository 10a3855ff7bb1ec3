package example;

import java.util.HashSet;
import java.util.Set;
import quickfix.Group;
import quickfix.Message;
import quickfix.field.*;

/** Subscribes to the top of the book. The engine validates what arrives, and this class only counts it. */
final class MarketData {
    int snapshotCount;
    int incrementCount;
    private final FixSession session;
    private final Set<String> subscribedSeries = new HashSet<>();

    MarketData(FixSession session) {
        this.session = session;
    }

    /** A subscription ends with its connection. */
    void clearSubscriptions() {
        subscribedSeries.clear();
    }

    void subscribeToSeries(String series) {
        if (!subscribedSeries.add(series)) {
            return;
        }
        var request = new Message();
        request.setString(MDReqID.FIELD, session.generateId());
        request.setChar(SubscriptionRequestType.FIELD, SubscriptionRequestType.SNAPSHOT_UPDATES);
        request.setInt(MarketDepth.FIELD, 1);
        request.setInt(MDUpdateType.FIELD, MDUpdateType.INCREMENTAL_REFRESH);
        for (char entryType : new char[] {MDEntryType.BID, MDEntryType.OFFER, MDEntryType.TRADE}) {
            var entry = new Group(NoMDEntryTypes.FIELD, MDEntryType.FIELD);
            entry.setChar(MDEntryType.FIELD, entryType);
            request.addGroup(entry);
        }
        var instrument = new Group(NoRelatedSym.FIELD, Symbol.FIELD);
        instrument.setString(Symbol.FIELD, series);
        request.addGroup(instrument);
        session.sendMessage(MsgType.MARKET_DATA_REQUEST, request);
    }
}
