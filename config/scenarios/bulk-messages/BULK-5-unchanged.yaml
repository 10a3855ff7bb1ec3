title: A quote that is sent again unchanged loses its place, and a smaller one keeps it
venues: 2024
parties: {alpha: ALPHBULK, beta: BETABULK}
steps:
  - alpha quotes 10 @ 1.00 / - and is accepted
  - beta quotes 10 @ 1.00 / - and is accepted
  - alpha quotes 10 @ 1.00 / - as again
  - alpha expects MassQuoteAck for again: {BidResult: LostPlace}
  - beta quotes 9 @ 1.00 / - as smaller and is accepted
  - book is: {bids: [9 @ 1.00 for smaller, 10 @ 1.00 for again]}
