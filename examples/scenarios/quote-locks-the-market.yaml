# yaml-language-server: $schema=../../config/scenario.schema.json
title: An update that locks the away offer is adjusted in 2019, and costs the old bid in 2018
venues: [edgx-2018, edgx-2019]
parties: {maker: ALPHBULK}
steps:
  - away becomes 1.00 / 1.20
  - maker quotes 10 @ 1.10 / 10 @ 1.30 as old and is accepted
  - maker quotes 10 @ 1.20 / - as update
  - on edgx-2018:
      - maker expects MassQuoteAck for update: {BidResult: Rejected, reason: L, rule: LOCK-3}
      - maker expects Cancelled for old: {Side: Buy, rule: BULK-7}
      - book is: {bids: [], offers: [10 @ 1.30]}
  - on edgx-2019:
      - maker expects MassQuoteAck for update: {BidResult: LostPlace}
      - maker expects Repriced for update: {Price: 1.20, WorkingPrice: 1.19, rule: LOCK-2}
      - book is: {bids: [10 @ 1.19], offers: [10 @ 1.30]}
