import * as v from "valibot";
import { createFramer } from "../../device/framing/create-framer.ts";
import { profileSchema } from "../../device/profile.ts";

/** Feeds bytes to a framer in chunks of one size. A quiet start says that the first line is whole. */
export function frame(written, input, { chunkBytes = Infinity, quietStart = true } = {}) {
  const found = { frames: [], bad: [], skipped: 0 };
  const framer = createFramer(v.parse(profileSchema, written), {
    frame: (cells) => found.frames.push([...cells]),
    bad: (problem) => found.bad.push(problem),
    skipped: (byteCount) => (found.skipped += byteCount),
  });
  const bytes = Buffer.from(input, "latin1");
  if (quietStart) framer.pause();
  for (let at = 0; at < bytes.length; at += chunkBytes) framer.push(bytes.subarray(at, at + chunkBytes));
  framer.pause();
  return found;
}

/** A frame in the m1616 layout, written out from its description. */
export function m1616Bytes(values) {
  const body = [0xaa, 0xab, 0xac, ...[...values].flatMap((value) => [value >> 8, value & 0xff])];
  return Buffer.from([...body, body.reduce((sum, byte) => sum + byte) & 0xff]);
}
