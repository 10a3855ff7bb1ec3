title: One class is halted and opened while another trades
venues: all
parties: {customer: CUST}
steps:
  - exchange sets class XYZ to halted
  - customer buys 10 @ 1.00 in XYZ351221P00050000
  - customer expects Rejected: {reason: H, rule: DAY-2}
  - customer buys 10 @ 1.00 in NKL351221C00025000 and is accepted
  - exchange sets class XYZ to open
  - customer buys 10 @ 1.00 in XYZ351221P00050000 and is accepted
