/** Times as a start, a tick, the usual interval in ticks, and how far each interval strays from that. */
import { FormatError } from "../../errors.ts";
import { isTimeUs } from "../../recording/time.ts";
import { type Coder, commonStep } from "./coder.ts";

export function encodeTimes(coder: Coder, timesUs: readonly number[]): void {
  // Two safe integers can be further apart than a double counts exactly.
  const exactUs = BigInt64Array.from(timesUs, BigInt);
  const intervalsUs = exactUs.subarray(1).map((timeUs, index) => timeUs - (exactUs[index] as bigint));
  const tickUs = commonStep(intervalsUs);
  const medianUs = intervalsUs.toSorted()[intervalsUs.length >> 1] ?? 0n;
  const fields = coder.numberModel();
  fields.signed(exactUs[0]);
  fields.unsigned(tickUs - 1n);
  fields.signed(medianUs / tickUs);
  const strays = coder.numberModel();
  for (const intervalUs of intervalsUs) strays.signed((intervalUs - medianUs) / tickUs);
}

export function decodeTimes(coder: Coder, count: number): number[] {
  const fields = coder.numberModel();
  let exactUs = fields.signed();
  const tickUs = fields.unsigned() + 1n;
  const usualTicks = fields.signed();
  const strays = coder.numberModel();
  return Array.from({ length: count }, (_, index) => {
    if (index > 0) exactUs += (usualTicks + strays.signed()) * tickUs;
    const timeUs = Number(exactUs);
    if (!isTimeUs(timeUs)) throw new FormatError("packed data: a time is out of range");
    return timeUs;
  });
}
