title: A bad strategy is rejected
venues: [edgx-2019]
values: {low: XYZ351221C00045000, high: XYZ351221C00050000}
strategies:
  lone: [buy $low]
  repeated: [buy $low, sell $low]
  mixed: [buy $low, sell NKL351221C00025000]
  wide: [buy $low, sell 4 $high]
  unreduced: [buy 2 $low, sell 2 $high]
parties: {firm: FIRM}
steps:
  - firm buys 1 @ 1.00 in lone
  - firm expects Rejected: {rule: CPX-1, Text: (contains legs)}
  - firm buys 1 @ 1.00 in repeated
  - firm expects Rejected: {rule: CPX-1, Text: (contains two legs)}
  - firm buys 1 @ 1.00 in mixed
  - firm expects Rejected: {rule: CPX-1, Text: (contains underlying)}
  - firm buys 1 @ 1.00 in wide
  - firm expects Rejected: {rule: CPX-1, Text: (contains ratio)}
  - firm buys 1 @ 1.00 in unreduced
  - firm expects Rejected: {rule: CPX-1, Text: (contains reduced)}
  - firm asks for wide
  - firm expects SecurityDefinition: {SecurityResponseType: 5, rule: CPX-1}
