"""Net positions, kept trade by trade so that one can be busted or corrected."""

from decimal import Decimal

import cboe


class Positions:
    def __init__(self):
        self.trades = []
        self.by_exec_id = {}

    def get_net_position(self, series):
        return sum(trade["contracts"] for trade in self.trades if trade["series"] == series)

    def get_average_price(self, order_id):
        trades = [trade for trade in self.trades if trade["order_id"] == order_id]
        contracts = sum(trade["contracts"] for trade in trades)
        return sum(trade["contracts"] * trade["price"] for trade in trades) / contracts if contracts else Decimal(0)

    def handle_cancel_or_correct(self, notice):
        """Apply a TradeCancelCorrect (35=UCC) of the cboe dialect."""
        if notice[17] not in self.by_exec_id and (amended := self.by_exec_id.get(notice[19])):
            amended["contracts"] = cboe.get_corrected_size(notice) * {"1": 1, "2": -1}[notice[54]]
            amended["price"] = Decimal(notice.get(9620) or 0)
            self.by_exec_id[notice[17]] = amended

    def handle_report(self, report):
        """FIX 4.2 marks a bust or a correction in ExecTransType(20), and later versions in ExecType(150)."""
        busted = report.get(20) == "1" or report[150] == "H"
        corrected = report.get(20) == "2" or report[150] == "G"
        contracts = int(report.get(32) or 0) * (1 if report[54] == "1" else -1)
        if busted or corrected:
            if report[17] not in self.by_exec_id and (trade := self.by_exec_id.get(report[19])):
                trade["contracts"] = 0 if busted else contracts
                trade["price"] = Decimal(report.get(31) or 0)
                self.by_exec_id[report[17]] = trade
        elif contracts and report[17] not in self.by_exec_id:
            self.by_exec_id[report[17]] = trade = {"series": report[55], "contracts": contracts}
            trade |= {"order_id": report[37], "price": Decimal(report[31])}
            self.trades.append(trade)
