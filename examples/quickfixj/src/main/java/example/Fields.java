package example;

import quickfix.FieldMap;
import quickfix.FieldNotFound;
import quickfix.field.LegSecurityID;
import quickfix.field.LegSymbol;

/** The venue's own tags, and accessors that the engine lacks. */
final class Fields {
    static final int RISK_RESET = 7692;
    static final int ROUTING_INST = 9303;
    static final int DISPLAY_INDICATOR = 9479;
    private static final int OSI_SUFFIX_LENGTH = 15; // the expiry, C or P, and the strike

    static boolean hasValue(FieldMap fields, int tag, char code) {
        return fields.getOptionalString(tag).orElse("").equals(String.valueOf(code));
    }

    static String getRoot(String series) {
        return series.substring(0, series.length() - OSI_SUFFIX_LENGTH);
    }

    static String getLegSeries(FieldMap leg) throws FieldNotFound {
        return leg.getString(leg.isSetField(LegSecurityID.FIELD) ? LegSecurityID.FIELD : LegSymbol.FIELD);
    }

    /** Returns the RoutingInst(9303) for an instruction's "post", "book" or "route": P, B or R. */
    static char getRoutingCode(String routing) {
        return Character.toUpperCase(routing.charAt(0));
    }
}
