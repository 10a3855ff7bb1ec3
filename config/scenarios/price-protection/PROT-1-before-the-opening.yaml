title: The check on quotes is off before the opening
venues: all
parties: {alpha: ALPHBULK}
steps:
  - series becomes preopen
  - away becomes 1.00 / 1.20
  - alpha quotes 10 @ 2.21 / - and is accepted
