import type { Range, Ranges } from "../../core/ranges.ts";
import type { DeviceAnchor } from "../../core/recording/clock.ts";
import type { RecordingName, Run } from "../../core/recording/header.ts";
import type { Loss } from "../../core/recording/loss.ts";
import type { Ack, Probe, Receipt } from "../../core/wire/messages.ts";

/** What the sink has yet to acknowledge of one recording. */
export interface Owed {
  readonly name: RecordingName;
  readonly frames: Ranges;
  readonly losses: readonly Loss[];
}

/** Whether the broker lets this sender use a device's topics. */
export type Access = "allowed" | "barred" | "unknown";

export interface Question {
  readonly device: string;
  readonly probe: Probe;
}

/** What an uplink sends from. It keeps every frame until `settle` releases it. */
export interface Outbox {
  /** Oldest first. */
  owed(): Iterable<Owed>;
  /** The last few seconds of the recording under way, which go ahead of the backlog. */
  live(): { readonly name: RecordingName; readonly range: Range } | undefined;
  /** Clock anchors that the sink will not find in a header. */
  anchors(): readonly DeviceAnchor[];
  /**
   * Frames from the start of `range`: at least one, and no more than a batch may hold.
   * Undefined if they cannot be had now; `owed` then tells what became of them. Never rejects.
   */
  read(name: RecordingName, range: Range): Promise<Run | undefined>;
  settle(device: string, receipt: Receipt): void;
  /** Told before an acknowledgement's receipts. True if the sink may have changed since it was last heard. */
  hear?(ack: Ack): boolean;
  /** What to ask the sink now, if anything. The outbox asks again if no answer comes. */
  question?(access: (device: string) => Access): Question | undefined;
}
