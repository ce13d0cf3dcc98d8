"""Decodes a matlink batch, as docs/wire-format.md and docs/packed-codec.md specify it."""

import struct
import zlib
from bisect import bisect_right
from operator import mul

import cbor2


def require(condition, problem):
    if not condition:
        raise ValueError(problem)


def wrap(number):
    return (number + 2**31) % 2**32 - 2**31


def new_flags(count):
    return [[32768, 0] for _ in range(count)]


def new_symbols(count):
    bounds = [0]
    for _ in range(15):
        bounds.append(bounds[-1] + ((32768 - bounds[-1]) >> 2))
    return [[bounds + [32768], 0] for _ in range(count)]


class RangeDecoder:
    def __init__(self, data):
        self.data, self.at = data, 4
        self.code, self.range = int.from_bytes(data[:4], "big"), 2**32 - 1
        require(len(data) >= 4 and self.code < self.range, "damaged")

    def narrow(self, start, size):
        self.code, self.range = self.code - start, size
        while self.range < 2**24:
            require(self.at < len(self.data), "cut short")
            self.code, self.range = self.code * 256 + self.data[self.at], self.range * 256
            self.at += 1

    def raw(self, count):
        value = 0
        while count > 0:
            part = min(count, 16)
            unit = self.range >> part
            piece = self.code // unit
            require(piece < 2**part, "damaged")
            self.narrow(piece * unit, unit)
            value, count = (value << part) + piece, count - part
        return value

    def flag(self, state):
        chance, uses = state[0], state[1] + 1
        split, shift = (self.range >> 16) * chance, min(6, uses.bit_length())
        if self.code < split:
            self.narrow(0, split)
            state[:] = chance + ((65536 - chance) >> shift), uses
            return 0
        self.narrow(split, self.range - split)
        state[:] = chance - (chance >> shift), uses
        return 1

    def symbol(self, state):
        bounds, unit = state[0], self.range >> 15
        s = bisect_right(bounds, self.code // unit) - 1
        require(s < 16, "damaged")
        self.narrow(unit * bounds[s], unit * (bounds[s + 1] - bounds[s]))
        state[1] += 1
        shift = min(7, (state[1] + 3).bit_length())
        for i in range(16):
            bounds[i] += (i + 32752 * (i > s) - bounds[i]) >> shift
        return s

    def unsigned(self, flags):
        if not self.flag(flags[0]):
            return 0
        node = 1
        for _ in range(6):
            node = 2 * node + self.flag(flags[node])
        return 2 ** (node - 64) + self.raw(node - 64)

    def signed(self, flags):
        number = self.unsigned(flags)
        return -((number + 1) // 2) if number % 2 else number // 2


def read_times(coder, count):
    head, jitter = new_flags(64), new_flags(64)
    times, tick, usual = [coder.signed(head)], coder.unsigned(head) + 1, coder.signed(head)
    while len(times) < count:
        times.append(times[-1] + (usual + coder.signed(jitter)) * tick)
    require(all(abs(time) < 2**53 for time in times), "a time is out of range")
    return times


def read_table(coder, cell_count):
    head, gaps = new_flags(64), new_flags(64)
    length, form, step = coder.unsigned(head) + 1, coder.unsigned(head), coder.unsigned(head) + 1
    require(length <= cell_count and form <= 23, "not a table of values")
    key, table = coder.signed(head), []
    for level in range(length):
        if level > 0:
            key += coder.unsigned(gaps) + 1
        magnitude = step * (key if key >= 0 else -key - 1)
        require(magnitude < (0x7FF0 << 48 if form == 23 else 2**53), "a value is out of range")
        size = struct.unpack(">d", magnitude.to_bytes(8, "big"))[0] if form == 23 else magnitude / 10**form
        table.append(size if key >= 0 else -size)
    return table


def read_level(coder, distances, last, predicted, spread_class, top):
    centre = max(1, (predicted + 8) >> 4)
    situation = 3 if centre == 1 else min(2, abs(centre - last))
    s, k = coder.symbol(distances[4 * spread_class + situation]), max(0, spread_class - 6)
    if s < 8:
        distance = (s << k) + coder.raw(k)
    elif s < 15:
        distance = ((6 + 2 ** (s - 7)) << k) + coder.raw(k + s - 7)
    else:
        distance = coder.raw((2 * top).bit_length())
    lean = last - centre if last != centre else predicted - 16 * centre
    side = 1 if lean >= 0 else -1
    if distance >= 2 * centre - 1:
        level = distance + 1
    elif distance % 2:
        level = centre + side * ((distance + 1) // 2)
    else:
        level = centre - side * (distance // 2)
    require(level <= top, "damaged")
    return level


def read_frames(coder, table, count, rows, cols):
    width, top = cols + 3, len(table) - 1  # With zeros round the grid, as far as a cell looks.
    grid = [range((row + 2) * width + 2, (row + 2) * width + 2 + cols) for row in range(rows)]
    level, change, pull, miss = ([0] * (rows + 3) * width for _ in range(4))
    new, row_flags, loaded, distances = new_flags(2), new_flags(4), new_flags(144), new_symbols(112)
    was_new, changed = 0, [0] * (rows + 1)  # The spare one is changed[-1].
    weights, rate = [16384, 16384] + [0] * 10, 2**28

    def read_cell(c):
        nonlocal weights, rate
        w, e, n, s = c - 1, c + 1, c - width, c + width
        ahead = min(2, (level[n + 1] > 0) + (level[e] > 0) + (level[s] > 0))
        around = (level[w] > 0) + (level[n] > 0) + 3 * (level[c] > 0) + 6 * ahead
        if around == 0 and not coder.flag(loaded[0]):
            change[c] = pull[c] = miss[c] = 0
            return
        taps = [change[at] for at in (w, n, n - 1, n + 1, w - 1, n - width, c, e, s)]
        taps += [(pull[at] + 8) >> 4 for at in (c, w, n)]
        predicted = max(0, min(16 * top, 16 * level[c] + (wrap(sum(map(mul, weights, taps))) >> 12)))
        now = 0
        if around == 0 or coder.flag(loaded[8 * around + min(7, (predicted >> 3).bit_length())]):
            misses = 2 * (miss[c] + miss[w] + miss[n]) + miss[n - 1] + miss[n + 1]
            spread = (misses + min(level[c], misses)) >> 3
            now = read_level(coder, distances, level[c], predicted, spread.bit_length(), top)
        error = 16 * now - predicted
        change[c], level[c], miss[c] = now - level[c], now, abs(error)
        pull[c] -= 16 * change[c]
        pull[c] -= pull[c] >> 2
        if abs(error) >= 4:
            gain = rate // (8 + sum(map(abs, taps))) * (1 if error > 0 else -1)
            weights = [wrap(weight + ((gain * tap + 32768) >> 16)) for weight, tap in zip(weights, taps)]
        rate -= (rate - 2**26) >> 10

    for _ in range(count):
        was_new = coder.flag(new[was_new])
        for row in range(rows if was_new else 0):
            changed[row] = coder.flag(row_flags[2 * changed[row] + changed[row - 1]])
            for cell in grid[row]:
                if changed[row]:
                    read_cell(cell)
                else:
                    change[cell] = pull[cell] = miss[cell] = 0
        yield from (table[level[cell]] for row in grid for cell in row)


def read_packed(data, count, rows, cols):
    coder = RangeDecoder(data)
    times = read_times(coder, count)
    cells = list(read_frames(coder, read_table(coder, count * rows * cols), count, rows, cols))
    require(coder.at == len(data) and coder.code == 0, "damaged")
    return times, cells


def read_plain(data, count, rows, cols):
    kind = {69: "H", 78: "i", 86: "d"}[data["cells"].tag]
    times = struct.unpack(f"<{count}d", data["timeUs"].value)
    return list(map(int, times)), list(struct.unpack(f"<{count * rows * cols}{kind}", data["cells"].value))


def decode_batch(payload):
    """Gives a dict for each frame. Raises ValueError for anything but a whole batch."""
    require(4 < len(payload) <= 8 * 2**20, "not the size of a batch")
    require(zlib.crc32(payload[:-4]) == int.from_bytes(payload[-4:], "big"), "wrong checksum")
    try:
        batch = cbor2.loads(payload)
        require(batch["v"] == 1, "an unknown version")
        count, rows, cols = batch["count"], batch["rows"], batch["cols"]
        require(0 < count <= 10_000 and rows > 0 and 0 < rows * cols <= 65_536, "over the limit")
        require(count * rows * cols <= 1_048_576, "over the limit")
        read = {"packed": read_packed, "plain": read_plain}[batch["codec"]]
        times, cells = read(batch["data"], count, rows, cols)
        lines = [cells[at : at + cols] for at in range(0, len(cells), cols)]
        return [
            {
                "device": batch["device"],
                "recording": batch["recording"],
                "seq": batch["seq"] + index,
                "timeUs": time,
                "pressureMatrix": lines[index * rows : (index + 1) * rows],
            }
            for index, time in enumerate(times)
        ]
    except (cbor2.CBORDecodeError, struct.error, AttributeError, KeyError, TypeError) as error:
        raise ValueError(f"not a batch that this decoder knows: {error!r}") from error
