title: Percent of quote sums both sides, notional is price times contracts, and a window forgets
venues: edgx-2024
start: 2035-01-08T10:00:00-05:00
parties: {alpha: ALPHBULK}
steps:
  - exchange adds a risk limit as percent: {efid: ALPH, root: XYZ, counter: percent, limit: 150, window_ms: 1000}
  - exchange adds a risk limit as notional: {efid: ALPH, counter: notional, limit: 1000}
  - exchange adds a risk limit as fills: {efid: ALPH, counter: count, limit: 1000}
  - alpha quotes 10 @ 1.00 / 20 @ 1.20 and is accepted
  - house sells 5 @ 1.00
  - alpha expects PartiallyFilled 5 @ 1.00
  - clock advances 600 ms
  - house buys 5 @ 1.20
  - alpha expects PartiallyFilled 5 @ 1.20
  - exchange has risk limit percent: {value: 75}
  - clock advances 400 ms
  - exchange has risk limit percent: {value: 25}
  - exchange has risk limit notional: {value: 11}
  - exchange has risk limit fills: {value: 2}
