"""paced_mat.py LINK PACKETS_FILE PACKET_BYTES HZ: plays packets on a pty, in a loop.

Each line on stdin is a number of packets to play. After each it prints how many seconds late it
finished: a pty makes a writer wait where a real mat would have lost bytes.
"""

import os
import pty
import sys
import time
import tty

link, path, size, hz = sys.argv[1], sys.argv[2], int(sys.argv[3]), float(sys.argv[4])
with open(path, "rb") as file:
    packets = list(iter(lambda: file.read(size), b""))
mat, host = pty.openpty()
tty.setraw(host)
os.symlink(os.ttyname(host), link)
print("plugged", flush=True)

for line in sys.stdin:
    start = time.monotonic()
    for index in range(int(line)):
        time.sleep(max(0.0, start + index / hz - time.monotonic()))
        packet = packets[index % len(packets)]
        while packet:
            packet = packet[os.write(mat, packet) :]
    print(max(0.0, time.monotonic() - start - int(line) / hz), flush=True)
