/** What the codec learns as it goes: the probabilities of a yes-or-no flag, and of a symbol from 0 to 15. */
import { allocate } from "./arena";
import { coder } from "./range-coder";

/** Probabilities move far towards what happened at first, then ever less, and in the end by 1/2^this. */
const LAST_FLAG_SHIFT = 6;
const LAST_SYMBOL_SHIFT = 7;

const SYMBOL_BITS = 15;
const SYMBOL_TOTAL = 1 << SYMBOL_BITS;

export function bitLength(value: i32): i32 {
  return 32 - clz(value);
}

/** Flags lie side by side, and `at` counts along them. */
@unmanaged
export class Flag {
  /** Of a no, in 65,536ths. */
  chance: u32;
  uses: i32;

  @inline at(index: i32): Flag {
    return changetype<Flag>(changetype<usize>(this) + index * offsetof<Flag>());
  }

  @inline code(given: bool): bool {
    const chance = this.chance;
    const split = (coder.range >> 16) * chance;
    const shift = min(LAST_FLAG_SHIFT, bitLength(++this.uses));
    const yes = coder.decoding ? coder.code >= split : given;
    let start: u32 = 0;
    let size = split;
    if (yes) {
      start = split;
      size = coder.range - split;
      this.chance = chance - (chance >> shift);
    } else this.chance = chance + ((0x10000 - chance) >> shift);
    coder.narrow(start, size);
    return yes;
  }
}

export function newFlags(count: i32): Flag {
  const first = changetype<Flag>(allocate(count * offsetof<Flag>()));
  for (let index = 0; index < count; index++) first.at(index).chance = 0x8000;
  return first;
}

/** Where each symbol's share starts, in 32,768ths: sixteen u16s in two vectors, and then the end. */
@unmanaged
export class Histogram {
  low: v128;
  high: v128;
  end: u32;
  uses: i32;
  /** Keeps the next one's vectors aligned. */
  padding: u64;

  @inline at(index: i32): Histogram {
    return changetype<Histogram>(changetype<usize>(this) + index * offsetof<Histogram>());
  }

  @inline startOf(symbol: i32): u32 {
    return load<u16>(changetype<usize>(this) + 2 * symbol);
  }

  @inline code(given: i32): i32 {
    const low = this.low;
    const high = this.high;
    const unit = coder.range >> SYMBOL_BITS;
    // One comparison finds the symbols above the coded one, which both counts it and steers the update.
    const place = i16x8.splat(
      i16(coder.decoding ? coder.locate(unit, SYMBOL_TOTAL - 1) : this.startOf(given)),
    );
    const lowAbove = i16x8.gt_s(low, place);
    const highAbove = i16x8.gt_s(high, place);
    const symbol = 15 - popcnt(i8x16.bitmask(i8x16.narrow_i16x8_s(lowAbove, highAbove)));
    const start = this.startOf(symbol);
    coder.narrow(unit * start, unit * (this.startOf(symbol + 1) - start));

    // Each start moves towards where it would be if this symbol had all but one 32,768th for each other.
    const shift = min(LAST_SYMBOL_SHIFT, bitLength(++this.uses + 3));
    const share = i16x8.splat(i16(SYMBOL_TOTAL - 16));
    const lowGoal = i16x8.add(i16x8(0, 1, 2, 3, 4, 5, 6, 7), v128.and(lowAbove, share));
    const highGoal = i16x8.add(i16x8(8, 9, 10, 11, 12, 13, 14, 15), v128.and(highAbove, share));
    this.low = i16x8.add(low, i16x8.shr_s(i16x8.sub(lowGoal, low), shift));
    this.high = i16x8.add(high, i16x8.shr_s(i16x8.sub(highGoal, high), shift));
    return symbol;
  }
}

/** At first each symbol has a quarter of what those before it have left. */
export function newHistograms(count: i32): Histogram {
  const first = changetype<Histogram>(allocate(count * offsetof<Histogram>()));
  for (let index = 0; index < count; index++) {
    const address = changetype<usize>(first.at(index));
    for (let symbol = 0, start = 0; symbol < 16; symbol++, start += (SYMBOL_TOTAL - start) >> 2) {
      store<u16>(address + 2 * symbol, start);
    }
    first.at(index).end = SYMBOL_TOTAL;
  }
  return first;
}
