package example;

import java.nio.file.Path;
import org.json.JSONArray;
import org.json.JSONObject;
import quickfix.Application;
import quickfix.ConfigError;
import quickfix.DefaultMessageFactory;
import quickfix.MemoryStoreFactory;
import quickfix.Message;
import quickfix.SLF4JLogFactory;
import quickfix.Session;
import quickfix.SessionID;
import quickfix.SessionSettings;
import quickfix.SocketInitiator;
import quickfix.field.ApplVerID;
import quickfix.field.MsgType;
import quickfix.field.ResetSeqNumFlag;

/** A QuickFIX/J initiator with one session. It validates every message, and reconnects by itself. */
final class FixSession {
    final String senderCompId;
    private final Path settingsFile;
    private final Application application;
    private SocketInitiator initiator;
    private Session session;
    private volatile boolean resetsOnLogon;
    private long lastId = System.currentTimeMillis() * 1000; // unique across restarts

    FixSession(String senderCompId, Path settingsFile, Application application) {
        this.senderCompId = senderCompId;
        this.settingsFile = settingsFile;
        this.application = application;
    }

    /** With no DataDictionary setting, QuickFIX/J loads its stock dictionaries from the class path. */
    private static SessionSettings createDefaultSettings(JSONObject instruction) {
        var settings = new SessionSettings();
        settings.setString("ConnectionType", "initiator");
        settings.setString("NonStopSession", "Y");
        settings.setString("HeartBtInt", "5");
        settings.setString("ReconnectInterval", "1");
        settings.setString("UseDataDictionary", "Y");
        settings.setString("ValidateUserDefinedFields", "N"); // a venue adds tags from one release to the next
        settings.setString("DefaultApplVerID", instruction.optString("default_appl_ver_id", ApplVerID.FIX50SP2));
        if (instruction.optJSONArray("dictionary") instanceof JSONArray paths) { // any transport dictionary is first
            String applicationPath = paths.getString(paths.length() - 1);
            settings.setString("DataDictionary", applicationPath);
            settings.setString("AppDataDictionary", applicationPath);
            settings.setString("TransportDataDictionary", paths.length() > 1 ? paths.getString(0) : "FIXT11.xml");
            settings.setString("ValidateUserDefinedFields", "Y");
        }
        return settings;
    }

    void logOn(JSONObject instruction) throws ConfigError {
        if (session != null) {
            // Unless it was told to log out, the engine is already reconnecting, and must keep its sequence numbers.
            resetsOnLogon = instruction.getBoolean("reset") && !session.isEnabled();
            session.logon();
            return;
        }
        var settings = createDefaultSettings(instruction);
        if (settingsFile != null) {
            settings = new SessionSettings();
            settings.set(new SessionSettings(settingsFile.toString()).getDefaultProperties());
        } else if (!instruction.getString("dialect").equals("standard")) {
            throw new ConfigError("the stock dictionaries need --dialect standard");
        }
        var sessionId = new SessionID(
                instruction.getString("begin_string"), senderCompId, instruction.getString("target_comp_id"));
        settings.setString(sessionId, "SocketConnectHost", instruction.getString("host"));
        settings.setLong(sessionId, "SocketConnectPort", instruction.getLong("port"));
        resetsOnLogon = instruction.getBoolean("reset");
        initiator = new SocketInitiator(application, new MemoryStoreFactory(), settings,
                new SLF4JLogFactory(settings), new DefaultMessageFactory());
        initiator.start();
        session = Session.lookupSession(sessionId);
    }

    /** ResetSeqNumFlag(141) on a Logon makes the engine reset both sequence numbers. */
    void prepareAdminMessage(Message message) {
        if (resetsOnLogon && message.getHeader().getOptionalString(MsgType.FIELD).orElse("").equals(MsgType.LOGON)) {
            message.setBoolean(ResetSeqNumFlag.FIELD, true);
        }
    }

    void handleLogon() {
        resetsOnLogon = false;
    }

    void logOut() {
        session.logout();
    }

    void close() {
        if (initiator != null) {
            initiator.stop();
        }
    }

    boolean isFix42() {
        return session.getSessionID().getBeginString().equals("FIX.4.2");
    }

    String generateId() {
        return Long.toString(++lastId, Character.MAX_RADIX);
    }

    void sendMessage(String msgType, Message message) {
        message.getHeader().setString(MsgType.FIELD, msgType);
        session.send(message);
    }
}
