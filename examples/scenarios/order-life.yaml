# yaml-language-server: $schema=../../config/scenario.schema.json
title: An order is partly filled, replaced and cancelled
parties: {customer: CUST, firm: FIRM}
steps:
  - customer buys 10 @ 1.20 as order: {Account: 007}
  - customer expects New for order: {LeavesQty: 10, Account: 007, save: {number: OrderID}}
  - firm sells 4 @ 1.20 and is accepted
  - firm expects Filled 4 @ 1.20
  - customer expects PartiallyFilled 4 @ 1.20 for order: {CumQty: 4, LeavesQty: 6}
  - customer replaces order with 8 @ 1.19 as lower and is accepted
  - book is: {bids: [4 @ 1.19 for lower], offers: []}
  - customer cancels lower as cancel
  - customer expects Cancelled for cancel: {OrderID: $number, OrigClOrdID: $lower, CumQty: 4}
