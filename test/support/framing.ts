import * as v from "valibot";
import { createFramer } from "../../device/framing/create-framer.ts";
import { profileSchema } from "../../device/profile/profile-schema.ts";

/** A framer, and what it has reported so far. */
export function openFramer(written) {
  const found = { frames: [], bad: [], skipped: 0 };
  const lost = [];
  const framer = createFramer(v.parse(profileSchema, written), {
    frame: (cells) => found.frames.push([...cells]),
    bad: (problem) => found.bad.push(problem),
    skipped: (byteCount) => (found.skipped += byteCount),
    lost: (frameCount) => lost.push(frameCount),
  });
  /** `chunkBytes` is a size, or a function that gives the next one. */
  const feed = (input, chunkBytes = Infinity) => {
    const bytes = Buffer.from(input, "latin1");
    for (let at = 0, size = 0; at < bytes.length; at += size) {
      size = typeof chunkBytes === "function" ? chunkBytes() : chunkBytes;
      framer.push(bytes.subarray(at, at + size));
    }
  };
  return { framer, feed, found, lost };
}

/** Feeds bytes to a framer in chunks. A quiet start says that the first line is whole. */
export function frame(written, input, { chunkBytes = Infinity, quietStart = true } = {}) {
  const { framer, feed, found } = openFramer(written);
  if (quietStart) framer.pause();
  feed(input, chunkBytes);
  framer.pause();
  return found;
}

/** Feeds each reply after a poll, and lets the line go quiet after it. */
export function frameReplies(written, replies, { chunkBytes = Infinity } = {}) {
  const { framer, feed, found } = openFramer(written);
  for (const reply of replies) {
    framer.expectReply();
    feed(reply, chunkBytes);
    framer.pause();
  }
  return found;
}

/** A frame in the m1616 layout, written out from its description. */
export function m1616Bytes(values) {
  const body = [0xaa, 0xab, 0xac, ...[...values].flatMap((value) => [value >> 8, value & 0xff])];
  return Buffer.from([...body, body.reduce((sum, byte) => sum + byte) & 0xff]);
}

/** "AA 00*3" as the bytes AA 00 00 00. */
export const hex = (text) =>
  Buffer.from(
    text.replace(/(\w\w)\*(\d+)/g, (_, byte, times) => byte.repeat(times)).replace(/\s/g, ""),
    "hex",
  );
