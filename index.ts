/** The package's public API. Whatever is exported here can never change, so each addition must earn its place. */

export type { MatFrame, MatGap, SubscribeOptions } from "./cloud-sink/subscriber/api.ts";
export { subscribe } from "./cloud-sink/subscriber/subscribe.ts";
export { type NewFrame, type NewHeader, writeRecording } from "./library/write-recording.ts";
