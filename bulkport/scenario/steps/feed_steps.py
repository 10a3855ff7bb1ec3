"""The steps for the depth feed's faults. Each public method has the name of its action in the grammar."""

from bulkport.scenario.steps.api_step import ApiStep

_FIELD_BY_OPTION = {"message": "MessageType", "sequence": "HdrSequence", "series": "Symbol"}


class FeedSteps(ApiStep):
    def inject_feed_fault(self) -> None:
        options = dict(self._options)
        match = {field: options.pop(option) for option, field in _FIELD_BY_OPTION.items() if option in options}
        options |= {key: int(value) for key, value in options.items() if value.isdigit()}
        if "probability" in options:
            options["probability"] = float(options["probability"])
        self._exchange.add_feed_fault(self._arguments["fault"], match=match, **options)

    def clear_feed_faults(self) -> None:
        self._exchange.clear_feed_faults()
