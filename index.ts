/** The package's public API. Whatever is exported here can never change, so each addition must earn its place. */

export { type NewFrame, type NewHeader, writeRecording } from "./library/write-recording.ts";
export type { MatFrame, MatGap, SubscribeOptions } from "./mqtt/subscriber/api.ts";
export { subscribe } from "./mqtt/subscriber/subscribe.ts";
