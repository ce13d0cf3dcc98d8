import { setTimeout as sleep } from "node:timers/promises";
import { createLogUpdate } from "log-update";
import * as v from "valibot";
import type { Finding } from "../../device/detect/finding.ts";
import type { ListeningPort } from "../../device/detect/listening-port.ts";
import { createFramer } from "../../device/framing/create-framer.ts";
import { sizeOf } from "../../device/profile/orientation.ts";
import { profileSchema } from "../../device/profile/profile-schema.ts";
import { LiveMap } from "./live-map.ts";

const REDRAW_MS = 100;

/** Runs until the user accepts. `settled` is false if the orientation was left as it was found. */
export async function orientLive(
  port: ListeningPort,
  finding: Finding,
  signal: AbortSignal,
): Promise<{ finding: Finding; settled: boolean }> {
  const profile = v.parse(profileSchema, {
    ...finding.written,
    transpose: false,
    flipX: false,
    flipY: false,
  });
  const map = new LiveMap(finding, sizeOf(profile));
  const framer = createFramer(profile, { frame: (cells) => map.see(cells, performance.now()) });
  port.onRead = ({ bytes }) => framer.push(bytes);
  let accepted = false;
  const onKeys = (keys: Buffer): void => {
    for (const key of String(keys).toLowerCase()) {
      // In raw mode Ctrl-C and Ctrl-D come as keys.
      if ("\r\nq\x03\x04".includes(key)) accepted = true;
      else map.key(key);
    }
  };
  const redraw = createLogUpdate(process.stderr);
  process.stdin.setRawMode(true).on("data", onKeys);
  try {
    for (; !accepted && !signal.aborted && !port.lost; await sleep(REDRAW_MS))
      redraw(map.draw(process.stderr));
  } finally {
    port.onRead = undefined;
    process.stdin.off("data", onKeys).setRawMode(false).pause();
    redraw.clear();
    redraw.done();
  }
  return { finding: map.result(), settled: map.settled };
}
