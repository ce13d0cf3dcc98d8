/** Where the network's bytes become checked messages. Nothing past here sees an unchecked payload. */
import type { Range } from "../../core/ranges.ts";
import type { ClockAnchor } from "../../core/recording/clock.ts";
import { indexOf, type Size } from "../../core/recording/frame.ts";
import type { Header, RecordingName } from "../../core/recording/header.ts";
import type { Loss } from "../../core/recording/loss.ts";
import { parseTime } from "../../core/recording/time.ts";
import { type Batch, decodeBatch, UnreadableBatchError } from "../../core/wire/batch.ts";
import {
  decodeClock,
  decodeHeader,
  decodeLoss,
  decodeProbe,
  decodeText,
  type Probe,
} from "../../core/wire/messages.ts";
import { OVERDUE_US, parseStatus } from "../../core/wire/status.ts";
import type { Channel } from "../../core/wire/topics.ts";
import type { BatchIndex, StoredStatus } from "../store/store.ts";

export const INBOUND_CHANNELS: readonly Channel[] = [
  "frames",
  "backlog",
  "header",
  "loss",
  "clock",
  "probe",
  "status",
];

export interface InboundBatch extends RecordingName {
  readonly kind: "batch";
  readonly size: Size;
  readonly index: BatchIndex;
  readonly payload: Uint8Array;
  readonly batch: Batch;
}

export type Inbound =
  | InboundBatch
  | (RecordingName & { readonly kind: "header"; readonly header: Header })
  | (RecordingName & Loss & { readonly kind: "loss" | "refusal" })
  | { readonly kind: "clock"; readonly device: string; readonly anchor: ClockAnchor }
  | (StoredStatus & { readonly kind: "status"; readonly heardUs: number; readonly retained: boolean })
  | (Probe & { readonly kind: "probe"; readonly device: string })
  | { readonly kind: "will"; readonly device: string; readonly seenUs: number };

/** Undefined for a message that needs no answer. Throws FormatError for one that cannot be read. */
export function readInbound(
  { device, channel }: { device: string; channel: string },
  payload: Uint8Array,
  retained: boolean,
  wallUs: number,
): Inbound | undefined {
  // An empty payload is how a retained message is cleared.
  if (payload.length === 0 && (channel === "header" || channel === "status")) return undefined;
  switch (channel) {
    case "frames":
    case "backlog":
      return readBatch(device, payload);
    case "header": {
      const header = decodeHeader(payload, device);
      return { kind: "header", device, recording: header.fields.recording, header };
    }
    case "loss":
      return { kind: "loss", device, ...decodeLoss(payload) };
    case "clock":
      return { kind: "clock", device, anchor: decodeClock(payload) };
    case "probe":
      return { kind: "probe", device, ...decodeProbe(payload) };
    case "status":
      return readStatus(device, payload, retained, wallUs);
    default:
      return undefined;
  }
}

function readStatus(
  device: string,
  payload: Uint8Array,
  retained: boolean,
  wallUs: number,
): Inbound | undefined {
  const text = decodeText(payload, "status");
  const { state, recording, time = "" } = parseStatus(text);
  const online = state === "online";
  if (recording === undefined) {
    if (!online) return { kind: "will", device, seenUs: wallUs };
    return retained ? { kind: "probe", device } : undefined;
  }
  const seenUs = retained ? sentAtUs(parseTime(time) ?? 0, wallUs) : wallUs;
  return { kind: "status", device, recording, text, seenUs, heardUs: wallUs, online, retained };
}

/** The broker may have kept a retained status for days. One dated far ahead may be of any age, so it is overdue. */
function sentAtUs(statedUs: number, wallUs: number): number {
  return statedUs > wallUs + OVERDUE_US ? wallUs - OVERDUE_US - 1 : Math.min(wallUs, statedUs);
}

function readBatch(device: string, payload: Uint8Array): Inbound {
  try {
    const batch = decodeBatch(payload);
    const { frames, rows, cols, headerId, recording, device: stated } = batch;
    const index = { ...indexOf(frames), headerId };
    if (stated === device)
      return { kind: "batch", device, recording, size: { rows, cols }, index, payload, batch };
    return refusal({ device, recording }, index.range, `the batch is of device ${stated}`);
  } catch (error) {
    if (!(error instanceof UnreadableBatchError)) throw error;
    return refusal({ ...error.recording, device }, error.range, error.message);
  }
}

function refusal(name: RecordingName, range: Range, reason: string): Inbound {
  return { kind: "refusal", ...name, range, reason };
}
