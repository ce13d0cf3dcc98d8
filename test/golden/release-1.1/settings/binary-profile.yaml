framing: binary
rows: 3
cols: 4
baud: 921600
header: "AA 55 <counter:u8> ??"
footer: "0D 0A"
cell: u16le
checksum: crc16modbus
max: 4095
invert: true
rowOrder: [2, 0, 1]
colOrder: [1, 0, 3, 2]
transpose: true
flipX: true
flipY: false
start: 53
stop: 58
bootMs: 100
dtr: false
rts: true
