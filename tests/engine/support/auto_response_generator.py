"""Random simple-order traffic, with commands that add and remove auto-response rules."""

from engine import commands
from engine.simulation.auto_responses import AutoResponseRule
from tests.engine.support.command_generator import CommandGenerator

AUTO_RESPONSE_CASES = (
    *("a reply fills a market order", "a reply fills a limit order", "a reply fills at once", "a reply cancels"),
    *("a reply rejects", "a reply that waited goes on", "a removed reply stops"),
)


class AutoResponseTraffic(CommandGenerator):
    def __init__(self, model, random):
        super().__init__(model, random)
        self.weights |= {AutoResponseTraffic.build_rule_command: 8, CommandGenerator.build_tick: 10}

    def build_rule_command(self):
        choose_item, now, rules = self.random.choice, self.model.now, self.model.replies
        if len(rules) > choose_item([1, 3, 6]):
            rule = choose_item(rules)
            return commands.RemoveAutoResponses(now, rule.port, self.choose_with_probability(rule.id, 0.7))
        kind = choose_item(["fill"] * 5 + ["cancel", "reject"])
        terms = {
            "symbol": choose_item([None, None, self.symbol[:3], self.choose_series()]),
            "side": choose_item([None, None, 1, -1]),
        }
        if kind != "reject":
            terms["delay_ms"] = choose_item([0, 0, 50, 1000])
        if kind == "fill":
            terms |= {
                "parts": choose_item([1, 2, 3]),
                "percent": choose_item([100, 100, 50, 10]),
                "interval_ms": choose_item([0, 100]),
            }
            terms["market_price"] = self.choose_with_probability(self.choose_price(self.symbol) or None, 0.3)
        return commands.AddAutoResponse(now, AutoResponseRule(0, choose_item(self.senders), kind, **terms))
