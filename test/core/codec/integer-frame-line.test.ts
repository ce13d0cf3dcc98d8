import fc from "fast-check";
import { expect, test } from "vitest";
import { encodeFrameLines, parseFrameLine } from "../../../core/codec/ndjson/frame-line.ts";
import { readCountLine } from "../../../core/codec/ndjson/integer-frame-line.ts";
import { SIZE, START_US } from "../../support/frames.ts";

const frames = fc.record({
  seq: fc.nat(),
  timeUs: fc.nat().map((laterUs) => START_US + laterUs),
  cells: fc.uint16Array({ minLength: 6, maxLength: 6 }),
});
const lineOf = (frame) => encodeFrameLines([frame], SIZE.cols).slice(0, -1);

test("every line of counts that matlink writes is read", () => {
  fc.assert(
    fc.property(frames, (frame) => void expect(readCountLine(lineOf(frame), SIZE)).toEqual({ ...frame })),
  );
});

test("whatever it reads of a changed line is what JSON.parse reads", () => {
  const texts = fc.constantFrom("", ..."0179,[]}.-e ", "65536", "],[", "99999999999");
  fc.assert(
    fc.property(frames, fc.nat(110), fc.nat(2), texts, (frame, at, cut, text) => {
      const whole = Buffer.from(lineOf(frame)).toString();
      const line = whole.slice(0, at) + text + whole.slice(at + cut);
      const read = readCountLine(Buffer.from(line), SIZE);
      if (read) expect(parseFrameLine(line)).toEqual({ frame: read, size: SIZE });
    }),
    { numRuns: 5000 },
  );
});
