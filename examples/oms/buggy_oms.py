"""The OMS of oms.py, with the bug that incident.log shows."""

import oms

from bulkport import Message


class Oms(oms.Oms):
    def is_duplicate(self, report: Message) -> bool:
        """Return True if `report` repeats an earlier one. The bug: a venue that sends a report again under a new
        MsgSeqNum, as after a failover, sets PossResend and not PossDupFlag."""
        return report.get("PossDupFlag") == "Y" and super().is_duplicate(report)
