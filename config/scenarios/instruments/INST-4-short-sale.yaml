title: A short sale keeps its side in every report
venues: all
overrides:
  instruments: {ACME: {type: stock}}
series: ACME
parties: {firm: FIRM}
steps:
  - firm sells 200 @ 187.20 as short: {Side: SellShort, LocateReqd: N}
  - firm expects New for short: {Side: SellShort}
  - house buys 50 @ 187.20
  - firm expects PartiallyFilled 50 @ 187.20 for short: {Side: SellShort}
  - firm has position -50
  - firm replaces short with 200 @ 187.21 as exempt: {Side: SellShortExempt}
  - firm expects Replaced for exempt: {Side: SellShortExempt}
  - firm cancels exempt
  - firm expects Cancelled: {Side: SellShortExempt}
