# yaml-language-server: $schema=../../config/scenario.schema.json
# Start `bulkport run examples/quoting/crash.yaml`, and then `python examples/quoting/quoting_engine.py`.
title: The quoting engine loses less than 5,000 dollars in a crash
config: exchange.toml
market: {latency_ms: 250}
ignore: [MassQuote, MassQuoteAck, NewOrderSingle, ExecutionReport]
parties:
  quotes: {comp_id: QUOTES, external: yes}
  feed: {comp_id: FEED, external: yes}
  fills: {comp_id: FILLS, external: yes}
steps:
  - wait 2 s
  - exchange schedules a crash: {percent: -5, seconds: 2}
  - wait 3 s
  - quotes has P&L above -5000
  - quotes has requote latency below 250 ms
