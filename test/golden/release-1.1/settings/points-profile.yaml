framing: binary
rows: 4
cols: 3
header: "4E 0A <count:u16be>"
encoding: points
swapXY: true
cell: u16be
trailer: end
poll: 52
pollMs: 20
