"""One port's validated requests, which are queued until the end of a time slice and then dispatched together."""

from contextlib import AbstractContextManager

from gateway.fix.request import Request
from gateway.fix.request_dispatcher import RequestDispatcher
from gateway.fix.session.inbound.held_requests import HeldRequests


class RequestQueue:
    def __init__(
        self, dispatcher: RequestDispatcher, held_requests: HeldRequests, deferred_sends: AbstractContextManager[None]
    ) -> None:
        """`deferred_sends` is a context manager that buffers responses and encodes them on exit."""
        self._dispatcher, self._held_requests, self._deferred_sends = dispatcher, held_requests, deferred_sends
        self._requests: list[Request] = []

    def add_requests(self, requests: list[Request]) -> None:
        self._requests += requests

    def dispatch_queued_requests(self) -> bool:
        """Dispatch the queued requests, and return True if the queue was not empty.

        Each processing stage runs on the entire batch, for instruction cache locality. The responses are identical to
        those of sequential processing."""
        requests = self._requests
        if not requests:
            return False
        self._requests = []
        with self._deferred_sends:
            if self._held_requests.may_hold_requests:
                for request in requests:
                    if not self._held_requests.intercept_request(request):
                        self._dispatcher.handle_request(request)
            else:
                self._dispatcher.handle_batch(requests)
        return True
