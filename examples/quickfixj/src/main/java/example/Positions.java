package example;

import java.math.BigDecimal;
import java.math.RoundingMode;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import quickfix.FieldNotFound;
import quickfix.Message;
import quickfix.field.*;

/** Net positions, kept trade by trade so that a trade can be busted or corrected. */
final class Positions {
    private static final class Trade {
        String series;
        String orderId;
        int signedQty;
        BigDecimal price;
    }

    private final List<Trade> trades = new ArrayList<>();
    private final Map<String, Trade> tradesByExecId = new HashMap<>();
    private final Set<String> execIds = new HashSet<>();

    /** Returns false if the report's ExecID(17) was seen before, as in a PossResend of an old report. */
    boolean recordExecId(Message report) throws FieldNotFound {
        return execIds.add(report.getString(ExecID.FIELD));
    }

    int getNetPosition(String series) {
        return trades.stream().filter(trade -> trade.series.equals(series)).mapToInt(trade -> trade.signedQty).sum();
    }

    BigDecimal getAveragePrice(String orderId) {
        var notional = BigDecimal.ZERO;
        int signedQty = 0;
        for (var trade : trades) {
            if (trade.orderId.equals(orderId)) {
                notional = notional.add(trade.price.multiply(BigDecimal.valueOf(trade.signedQty)));
                signedQty += trade.signedQty;
            }
        }
        return signedQty == 0 ? notional : notional.divide(BigDecimal.valueOf(signedQty), 4, RoundingMode.HALF_EVEN);
    }

    /** FIX 4.2 marks a bust or a correction in ExecTransType(20), and later versions in ExecType(150). */
    void handleReport(Message report) throws FieldNotFound {
        int lastQty = report.getOptionalDecimal(LastQty.FIELD).orElse(BigDecimal.ZERO).intValue();
        boolean isBust = Fields.hasValue(report, ExecTransType.FIELD, ExecTransType.CANCEL)
                || Fields.hasValue(report, ExecType.FIELD, ExecType.TRADE_CANCEL);
        boolean isCorrection = Fields.hasValue(report, ExecTransType.FIELD, ExecTransType.CORRECT)
                || Fields.hasValue(report, ExecType.FIELD, ExecType.TRADE_CORRECT);
        boolean isPackage =
                Fields.hasValue(report, MultiLegReportingType.FIELD, MultiLegReportingType.MULTI_LEG_SECURITY);
        Trade trade = null;
        if (isBust || isCorrection) {
            trade = tradesByExecId.get(report.getString(ExecRefID.FIELD));
        } else if (lastQty > 0 && !isPackage) { // a spread's positions come from the reports of its legs
            trade = new Trade();
            trade.series = report.hasGroup(NoLegs.FIELD)
                    ? Fields.getLegSeries(report.getGroups(NoLegs.FIELD).getFirst())
                    : report.getString(Symbol.FIELD);
            trade.orderId = report.getString(OrderID.FIELD);
            trades.add(trade);
        }
        if (trade != null) {
            trade.signedQty = isBust ? 0 : Fields.hasValue(report, Side.FIELD, Side.BUY) ? lastQty : -lastQty;
            trade.price = report.getOptionalDecimal(LastPx.FIELD).orElse(BigDecimal.ZERO);
            tradesByExecId.put(report.getString(ExecID.FIELD), trade);
        }
    }
}
