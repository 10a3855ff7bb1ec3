package example;

import java.nio.file.Path;
import quickfix.ApplicationAdapter;
import quickfix.FieldNotFound;
import quickfix.Message;
import quickfix.SessionID;
import quickfix.field.MsgType;

/** One FIX session and what was traded through it. The driver's thread and the engine's both lock this object. */
final class Trader extends ApplicationAdapter {
    final FixSession session;
    final Positions positions = new Positions();
    final Orders orders;
    final Quotes quotes;
    final MarketData marketData;

    Trader(String senderCompId, Path settingsFile) {
        session = new FixSession(senderCompId, settingsFile, this);
        orders = new Orders(session);
        quotes = new Quotes(session);
        marketData = new MarketData(session);
    }

    @Override
    public void toAdmin(Message message, SessionID sessionId) {
        session.prepareAdminMessage(message);
    }

    @Override
    public synchronized void onLogon(SessionID sessionId) {
        session.handleLogon();
        marketData.clearSubscriptions();
    }

    @Override
    public synchronized void fromApp(Message message, SessionID sessionId) throws FieldNotFound {
        switch (message.getHeader().getString(MsgType.FIELD)) {
            case MsgType.EXECUTION_REPORT -> {
                if (positions.recordExecId(message)) {
                    positions.handleReport(message);
                    orders.handleReport(message);
                    quotes.handleReport(message);
                }
            }
            case MsgType.MASS_QUOTE_ACK -> quotes.handleAcknowledgement(message);
            case MsgType.SECURITY_DEFINITION -> orders.handleDefinition(message);
            case MsgType.MARKET_DATA_SNAPSHOT_FULL_REFRESH -> marketData.snapshotCount++;
            case MsgType.MARKET_DATA_INCREMENTAL_REFRESH -> marketData.incrementCount++;
            default -> { } // An OrderCancelReject needs no handling, as only a report changes an order.
        }
    }

    void close() {
        session.close();
        System.err.printf("%s received %d snapshots and %d increments%n",
                session.senderCompId, marketData.snapshotCount, marketData.incrementCount);
    }
}
