/**
 * A linear filter of twelve taps, in three vectors, that learns by normalised sign-error LMS:
 * weight += rate × sign(error) × tap / Σ|tap|. One wild frame moves it no further than a quiet one.
 */

/** The most that one cell moves the weights in all, in 2^32ths. It starts high, as batches are short. */
const FIRST_RATE = 1 << 28;
const LAST_RATE = 1 << 26;
const RATE_DECAY_BITS = 10;

/** In sixteenths. A prediction within a quarter of a level has nothing to teach. */
const MIN_ERROR = 4;

/** Keeps the steps small where nearly all taps are zero. */
const NORM_FLOOR = 8;

@unmanaged
class Filter {
  /** In 65,536ths. */
  weightsA: v128;
  weightsB: v128;
  weightsC: v128;
  rate: i32;

  /** At first the first two taps count a quarter each, and the others nothing. */
  reset(): void {
    this.weightsA = i32x4(0x4000, 0x4000, 0, 0);
    this.weightsB = this.weightsC = i32x4.splat(0);
    this.rate = FIRST_RATE;
  }

  /** Σ weight × tap, in sixteenths. The sum wraps at 32 bits, and the format says so. */
  @inline predict(a: v128, b: v128, c: v128): i32 {
    return (
      this.sum(i32x4.mul(a, this.weightsA), i32x4.mul(b, this.weightsB), i32x4.mul(c, this.weightsC)) >> 12
    );
  }

  @inline learn(a: v128, b: v128, c: v128, error: i32): void {
    const norm = NORM_FLOOR + this.sum(i32x4.abs(a), i32x4.abs(b), i32x4.abs(c));
    const step = i32(u32(this.rate) / u32(norm));
    const gain = i32x4.splat(select(select(step, -step, error > 0), 0, abs(error) >= MIN_ERROR));
    this.weightsA = this.nudged(this.weightsA, gain, a);
    this.weightsB = this.nudged(this.weightsB, gain, b);
    this.weightsC = this.nudged(this.weightsC, gain, c);
    this.rate -= (this.rate - LAST_RATE) >> RATE_DECAY_BITS;
  }

  @inline private nudged(weights: v128, gain: v128, taps: v128): v128 {
    return i32x4.add(weights, i32x4.shr_s(i32x4.add(i32x4.mul(gain, taps), i32x4.splat(0x8000)), 16));
  }

  @inline private sum(a: v128, b: v128, c: v128): i32 {
    const fours = i32x4.add(i32x4.add(a, b), c);
    const twos = i32x4.add(fours, i32x4.shuffle(fours, fours, 2, 3, 0, 1));
    return i32x4.extract_lane(twos, 0) + i32x4.extract_lane(twos, 1);
  }
}

export const filter = changetype<Filter>(memory.data(offsetof<Filter>(), 16));
