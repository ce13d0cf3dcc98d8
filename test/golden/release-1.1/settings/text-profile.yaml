framing: text
rows: 2
cols: 6
separator: "|"
strip: 'R\d+:'
linePer: row
map:
  - [0, 1, 2]
  - [5, 4, 3]
  - [6, 7, 8]
  - [11, 10, 9]
