title: Before 2024, and on BZX, a bulk port takes no complex order
venues: [pre-2024, bzx-2024]
values: {put: XYZ351221P00050000}
parties: {alpha: ALPHBULK}
steps:
  - alpha buys 10 @ 1.00 in XYZ as spread:
      SecurityType: Multileg
      NoLegs:
        - {LegRefID: 1, LegSymbol: $series, LegRatioQty: 1, LegSide: 1}
        - {LegRefID: 2, LegSymbol: $put, LegRatioQty: 1, LegSide: 2}
  - alpha expects Rejected for spread: {reason: A, rule: PORT-3}
