title: A port acts only for its member's EFIDs
venues: all
parties: {alpha_orders: ALPH}
steps:
  - alpha_orders buys 10 @ 1.00 as own: {OnBehalfOfCompID: ALP2}
  - alpha_orders expects New for own
  - alpha_orders buys 10 @ 1.00 as other: {OnBehalfOfCompID: BETA}
  - alpha_orders expects Rejected for other: {reason: A, rule: PORT-4}
  - book is: {bids: [10 @ 1.00 for own]}
