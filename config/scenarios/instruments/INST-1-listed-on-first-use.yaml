title: An open exchange lists an instrument on first use, and rejects a mistyped option
venues: all
config: ../open.toml
parties: {buyer: {comp_id: BUYER, fix: 4.4}, seller: {comp_id: SELLER, fix: 4.4}}
steps:
  - seller sells 3 @ 6012.25 in ES as december and is accepted: {SecurityType: FUT, MaturityMonthYear: 203512}
  - buyer buys 3 @ 6012.25 in ES and is accepted: {SecurityType: FUT, MaturityMonthYear: 203603}
  - book of ES.203512 is: {offers: [3 @ 6012.25 for december], bids: []}
  - buyer buys 1 @ 1.20 in XYZ351221C0005000
  - buyer expects Rejected: {reason: Y, rule: ORD-1}
  - buyer buys 1 @ 1.20 in XYZ: {SecurityType: OPT}
  - buyer expects Rejected: {reason: Y, rule: ORD-1}
