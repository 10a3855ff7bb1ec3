"""Start an exchange on free loopback ports, and write its OpenAPI document to stdout."""

import sys
from urllib.request import ProxyHandler, build_opener

from bulkport import Exchange

with Exchange.start() as exchange, build_opener(ProxyHandler({})).open(f"{exchange.url}/openapi.json") as response:
    sys.stdout.buffer.write(response.read())
