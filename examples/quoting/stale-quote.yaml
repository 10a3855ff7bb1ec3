# yaml-language-server: $schema=../../config/scenario.schema.json
title: The informed trader takes a bid that a gap has left stale
start: 2030-06-19T12:00:00-04:00
market: {latency_ms: 100}
parties: {maker: ALPHBULK}
steps:
  - exchange sets the underlying to 50.00
  - maker quotes 10 @ 1.00 / - and is accepted
  - exchange schedules a gap: {percent: -10}
  - clock advances 99 ms
  - maker expects nothing
  - clock advances 1 ms
  - maker expects Filled 10 @ 1.00
  - maker has P&L below -900
