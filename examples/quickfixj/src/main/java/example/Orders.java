package example;

import java.math.BigDecimal;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.json.JSONObject;
import quickfix.FieldNotFound;
import quickfix.Group;
import quickfix.Message;
import quickfix.field.*;

/** Simple orders and spreads. An order changes only on a report, so a rejected cancel or replace needs no undoing. */
final class Orders {
    record Leg(String series, char side, int ratio) { }

    record Strategy(String symbol, List<Leg> legs) { }

    static final class Order {
        String clOrdId; // the last that the exchange accepted
        String orderId;
        String symbol;
        char side;
        List<Leg> legs = List.of();
        boolean isMirrored; // the exchange defines its strategy with every leg on the other side
        int leavesQty;
        int cumQty;
        BigDecimal displayedPrice;
    }

    private static final int[] LEG_FIELD_ORDER = {LegSymbol.FIELD, LegRatioQty.FIELD, LegSide.FIELD, 0};
    private static final Map<String, Character> TIME_IN_FORCE_CODES =
            Map.of("day", TimeInForce.DAY, "gtc", TimeInForce.GOOD_TILL_CANCEL, "ioc", TimeInForce.IMMEDIATE_OR_CANCEL);

    private final FixSession session;
    private final Map<String, Order> ordersByName = new HashMap<>();
    private final Map<String, Order> ordersByClOrdId = new HashMap<>();
    private final Map<String, String> requestIdsByStrategyName = new HashMap<>();
    private final Map<String, Strategy> strategiesByRequestId = new HashMap<>();

    Orders(FixSession session) {
        this.session = session;
    }

    Order findOrder(String name) {
        return ordersByName.get(name);
    }

    private static char parseSide(JSONObject json) {
        return json.getString("side").equals("buy") ? Side.BUY : Side.SELL;
    }

    private static List<Leg> parseLegs(JSONObject instruction) {
        var legs = new ArrayList<Leg>();
        for (Object item : instruction.getJSONArray("legs")) {
            var leg = (JSONObject) item;
            legs.add(new Leg(leg.getString("series"), parseSide(leg), leg.getInt("ratio")));
        }
        return legs;
    }

    private static void addLegs(Message request, List<Leg> legs) {
        for (var leg : legs) {
            var entry = new Group(NoLegs.FIELD, LegSymbol.FIELD, LEG_FIELD_ORDER);
            entry.setString(LegSymbol.FIELD, leg.series());
            entry.setInt(LegRatioQty.FIELD, leg.ratio());
            entry.setChar(LegSide.FIELD, leg.side());
            request.addGroup(entry);
        }
    }

    private Order createOrder(JSONObject instruction, String symbol) {
        var order = new Order();
        order.symbol = symbol;
        order.side = parseSide(instruction);
        order.leavesQty = instruction.getInt("size");
        order.displayedPrice = instruction.optBigDecimal("price", null);
        ordersByName.put(instruction.getString("order"), order);
        return order;
    }

    /** Returns a request with a new ClOrdID(11) and the fields that identify {@code order}. */
    private Message createRequest(Order order) {
        var request = new Message();
        String clOrdId = session.generateId();
        ordersByClOrdId.put(clOrdId, order);
        request.setString(ClOrdID.FIELD, clOrdId);
        if (order.clOrdId == null) {
            order.clOrdId = clOrdId;
        } else {
            request.setString(OrigClOrdID.FIELD, order.clOrdId);
        }
        request.setString(Symbol.FIELD, order.symbol);
        if (!order.legs.isEmpty()) {
            request.setString(SecurityType.FIELD, SecurityType.MULTILEG_INSTRUMENT);
        }
        request.setChar(Side.FIELD, order.side);
        request.setField(new TransactTime());
        return request;
    }

    /** Returns a new order or a replace. {@code price} is null for a market order. */
    private Message createPricedRequest(Order order, int orderQty, BigDecimal price) {
        var request = createRequest(order);
        request.setChar(HandlInst.FIELD, HandlInst.AUTOMATED_EXECUTION_NO_INTERVENTION);
        request.setInt(OrderQty.FIELD, orderQty);
        request.setChar(OrdType.FIELD, price == null ? OrdType.MARKET : OrdType.LIMIT);
        if (price != null) {
            request.setDecimal(Price.FIELD, order.isMirrored ? price.negate() : price);
        }
        addLegs(request, order.legs);
        return request;
    }

    void sendOrder(JSONObject instruction) {
        var order = createOrder(instruction, instruction.getString("series"));
        var request = createPricedRequest(order, order.leavesQty, order.displayedPrice);
        request.setChar(TimeInForce.FIELD, TIME_IN_FORCE_CODES.get(instruction.getString("time_in_force")));
        if (!instruction.isNull("routing")) {
            request.setChar(Fields.ROUTING_INST, Fields.getRoutingCode(instruction.getString("routing")));
        }
        if (instruction.getBoolean("cancel_back")) {
            request.setChar(Fields.DISPLAY_INDICATOR, 'R');
        }
        if (instruction.has("risk_reset")) {
            request.setString(Fields.RISK_RESET, instruction.getString("risk_reset"));
        }
        if (instruction.has("capacity")) {
            boolean isCustomer = instruction.getString("capacity").equals("customer");
            if (session.isFix42()) {
                request.setInt(CustomerOrFirm.FIELD, isCustomer ? CustomerOrFirm.CUSTOMER : CustomerOrFirm.FIRM);
            } else {
                request.setChar(OrderCapacity.FIELD, isCustomer ? OrderCapacity.AGENCY : OrderCapacity.PRINCIPAL);
            }
            boolean isOpening = instruction.getString("open_close").equals("open");
            request.setChar(PositionEffect.FIELD, isOpening ? PositionEffect.OPEN : PositionEffect.CLOSE);
        }
        session.sendMessage(MsgType.NEW_ORDER_SINGLE, request);
    }

    void sendSpread(JSONObject instruction) {
        var legs = parseLegs(instruction);
        var strategy = instruction.isNull("strategy")
                ? new Strategy(Fields.getRoot(legs.getFirst().series()), legs)
                : strategiesByRequestId.get(requestIdsByStrategyName.get(instruction.getString("strategy")));
        var order = createOrder(instruction, strategy.symbol());
        order.legs = strategy.legs();
        order.isMirrored = !strategy.legs().contains(legs.getFirst());
        if (order.isMirrored) {
            order.side = order.side == Side.BUY ? Side.SELL : Side.BUY;
        }
        var request = createPricedRequest(order, order.leavesQty, order.displayedPrice);
        session.sendMessage(MsgType.NEW_ORDER_MULTILEG, request);
    }

    void cancelOrder(String name) {
        session.sendMessage(MsgType.ORDER_CANCEL_REQUEST, createRequest(findOrder(name)));
    }

    /** OrderQty(38) includes what has traded. */
    void replaceOrder(String name, BigDecimal price, int leavesQty) {
        var order = findOrder(name);
        session.sendMessage(
                order.legs.isEmpty() ? MsgType.ORDER_CANCEL_REPLACE_REQUEST : MsgType.MULTILEG_ORDER_CANCEL_REPLACE,
                createPricedRequest(order, order.cumQty + leavesQty, price));
    }

    void defineStrategy(JSONObject instruction) {
        var request = new Message();
        String requestId = session.generateId();
        requestIdsByStrategyName.put(instruction.getString("strategy"), requestId);
        request.setString(SecurityReqID.FIELD, requestId);
        request.setInt(SecurityRequestType.FIELD, 1); // the identity for the specifications provided
        request.setString(SecurityType.FIELD, SecurityType.MULTILEG_INSTRUMENT);
        addLegs(request, parseLegs(instruction));
        session.sendMessage(MsgType.SECURITY_DEFINITION_REQUEST, request);
    }

    void handleDefinition(Message definition) throws FieldNotFound {
        var legs = new ArrayList<Leg>();
        for (var entry : definition.getGroups(NoLegs.FIELD)) {
            int ratio = entry.getDecimal(LegRatioQty.FIELD).intValue();
            legs.add(new Leg(Fields.getLegSeries(entry), entry.getChar(LegSide.FIELD), ratio));
        }
        String symbol = definition.getOptionalString(Symbol.FIELD).orElse(null); // absent in a rejection
        strategiesByRequestId.put(definition.getString(SecurityReqID.FIELD), new Strategy(symbol, legs));
    }

    void handleReport(Message report) throws FieldNotFound {
        var order = ordersByClOrdId.get(report.getOptionalString(ClOrdID.FIELD).orElse(null));
        char legReport = MultiLegReportingType.INDIVIDUAL_LEG_OF_A_MULTI_LEG_SECURITY;
        if (order == null || Fields.hasValue(report, MultiLegReportingType.FIELD, legReport)) {
            return;
        }
        order.orderId = report.getString(OrderID.FIELD);
        order.leavesQty = report.getDecimal(LeavesQty.FIELD).intValue();
        order.cumQty = report.getDecimal(CumQty.FIELD).intValue();
        if (Fields.hasValue(report, ExecType.FIELD, ExecType.REPLACED)) {
            order.clOrdId = report.getString(ClOrdID.FIELD);
            order.displayedPrice = report.getDecimal(Price.FIELD);
        }
    }
}
