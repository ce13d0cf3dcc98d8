framing: binary
rows: 4
cols: 3
opener: "48 00"
header: "4D <packet:u8> <count:u8>"
footer: "0A"
lastFooter: "0B"
packetCells: row
firstPacket: 1
cell: u16be
checksum: sum8
