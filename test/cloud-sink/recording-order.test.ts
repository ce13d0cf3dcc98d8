import { expect, test } from "vitest";
import { inRecordedOrder } from "../../cloud-sink/store/recording-order.ts";
import { seqs } from "../support/frames.ts";

/** "b<a@5" follows a and starts on day 5. A "?" says that its clock was never confirmed. With no day it has no frames. */
function recordingOf(text) {
  const [, recording, follows, day, doubt] = /^(\w+)(?:<(\w+))?(?:@(\d+)(\?)?)?$/.exec(text);
  return { recording, follows, startUs: day && day * 86_400e6, confirmed: !!day && !doubt };
}

test.each([
  ["a spare stands in", "a1@1 s@2 a2<a1@3"],
  ["two spares, back and forth", "a1@1 s1@2 a2<a1@3 t1@4 s2<s1@5 a3<a2@6 t2<t1@7"],
  ["a reflashed card", "a1@1 a2<a1@2 b1@3 b2<b1@4"],
  ["a card and its clone take turns", "a@1 b1<a@2 c1<a@3 b2<b1@4 c2<c1@5"],
  ["a card restored from an image", "a@1 b<a@2 c<b@3 d<a@4"],
  ["a file between two recordings", "a1@1 file@2? a2<a1@3"],
  ["clocks that were never confirmed", "a@9? b<a@5? c<b@1?"],
  ["a spare whose clock was right, but not confirmed", "a1@1? s@2? a2<a1@3?"],
  ["a start in 1970", "s1@1 a1@2 a2<a1@0? s2<s1@3 a3<a2@4"],
  ["a start in the far future", "a1@1 a2<a1@70000? a3<a2@3 s@4"],
  ["a recording that was wholly lost", "a@1 s@2 lost<a b<lost@3 last<b t@4 alone"],
  ["a link to a recording that is not here", "a@1 b<gone@2 c<a@3"],
  ["a ring", "s@1 a<b@2 b<a@3 c<c@4"],
])("%s", (_, text) => {
  const made = text.split(" ").map(recordingOf);
  for (const given of [made, made.toReversed()]) expect(inRecordedOrder(given)).toEqual(made);
});

test("the work grows with the recordings, and not with their square", () => {
  let reads = 0;
  const counted = { get: (target, key) => ++reads && target[key] };
  const made = seqs(0, 3000).map((index) => recordingOf(index % 2 ? `r${index}<r1@${index}` : `r${index}`));
  inRecordedOrder(made.map((recording) => new Proxy(recording, counted)));
  expect(reads).toBeLessThan(200 * made.length);
});
