package example;

import java.nio.file.Path;
import java.util.HashMap;
import java.util.Map;
import org.json.JSONObject;

/**
 * The driver for {@code bulkport certify}: reads one JSON instruction per line, and prints one reply.
 * To certify your own system, keep this class and call your system where it calls {@link Trader}.
 *
 * <p>The optional argument is a settings file, such as the initiator.cfg of {@code bulkport init},
 * whose [DEFAULT] section replaces the built-in settings.
 */
public final class Driver {
    static void main(String[] arguments) throws Exception {
        Path settingsFile = arguments.length > 0 ? Path.of(arguments[0]) : null;
        Map<String, Trader> tradersByCompId = new HashMap<>();
        try {
            for (String line; (line = IO.readln()) != null; ) {
                var instruction = new JSONObject(line);
                var trader = tradersByCompId.computeIfAbsent(
                        instruction.getString("comp_id"), compId -> new Trader(compId, settingsFile));
                synchronized (trader) {
                    IO.println(executeInstruction(trader, instruction).put("id", instruction.get("id")));
                }
            }
        } finally {
            tradersByCompId.values().forEach(Trader::close);
        }
    }

    private static JSONObject executeInstruction(Trader trader, JSONObject instruction) throws Exception {
        String action = instruction.getString("action");
        switch (action) {
            case "watch" -> { }
            case "logon" -> trader.session.logOn(instruction);
            case "logout" -> trader.session.logOut();
            case "order", "order_as", "order_with_reset" -> trader.orders.sendOrder(instruction);
            case "spread" -> trader.orders.sendSpread(instruction);
            case "define_strategy" -> trader.orders.defineStrategy(instruction);
            case "cancel" -> trader.orders.cancelOrder(instruction.getString("order"));
            case "replace" -> trader.orders.replaceOrder(
                    instruction.getString("order"), instruction.getBigDecimal("price"), instruction.getInt("open"));
            case "quote", "quote_with_reset" -> trader.quotes.sendQuotes(instruction);
            case "cancel_quotes" -> trader.quotes.cancelQuotes();
            case "ask" -> {
                return answerQuestion(trader, instruction);
            }
            default -> {
                return new JSONObject().put("skip", "unknown action " + action);
            }
        }
        if (action.equals("order")) {
            trader.marketData.subscribeToSeries(instruction.getString("series"));
        }
        return new JSONObject();
    }

    private static JSONObject answerQuestion(Trader trader, JSONObject instruction) {
        String question = instruction.getString("question");
        String series = instruction.optString("series");
        Orders.Order order = trader.orders.findOrder(instruction.optString("order"));
        Number answer = switch (question) {
            case "position" -> trader.positions.getNetPosition(series);
            case "open" -> order.leavesQty;
            case "price" -> order.displayedPrice;
            case "average_price" -> trader.positions.getAveragePrice(order.orderId);
            case "quote_size" -> trader.quotes.getOpenSize(series, instruction.getString("side"));
            case "quote_price" -> trader.quotes.getDisplayedPrice(series, instruction.getString("side"));
            case "trades_spreads" -> 1;
            default -> null;
        };
        return answer == null
                ? new JSONObject().put("skip", "no answer to " + question)
                : new JSONObject().put("answer", answer);
    }
}
