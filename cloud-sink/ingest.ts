/**
 * Puts one message into the store. It is idempotent and order-free, and keeps no state of its own:
 * only frames that are not there yet are added, so stored batches never overlap and reassembly is
 * reading them in seq order.
 */
import { FormatError } from "../core/errors.ts";
import { indexOf, type Size, sameCells, sameSize, sliceFrames } from "../core/frame.ts";
import type { Header, RecordingName } from "../core/header.ts";
import type { Loss } from "../core/loss.ts";
import { countOf, intersect, type Ranges, subtract, union } from "../core/ranges.ts";
import { type Batch, decodeBatch, encodeBatch } from "../core/wire/batch.ts";
import type { Receipt } from "../core/wire/messages.ts";
import type { Inbound, InboundBatch } from "./inbound.ts";
import type { RecordingState, StoreTransaction } from "./store/store.ts";
import { loadBatch } from "./store/stored-batch.ts";

export interface Outcome {
  /** To be sent only once the transaction has committed. */
  readonly receipt?: Receipt;
  /** The gateway is told that a sink is here, even with no receipt. */
  readonly wakes?: boolean;
  /** All of the recording, after frames were added. */
  readonly stored?: Ranges;
  readonly newFrames?: number;
  readonly repeatedFrames?: number;
}

const NEW_RECORDING: RecordingState = { size: undefined, stored: [], awaitingHeader: {} };

export async function ingest(store: StoreTransaction, message: Inbound): Promise<Outcome> {
  if (message.kind === "probe") return { wakes: true };
  if (message.kind === "will") {
    await store.markOffline(message.device);
    return {};
  }
  if (message.kind === "status") {
    await store.putStatus(message);
    // This gateway was here before the sink, and may be down to a rare probe by now.
    return { wakes: message.retained && message.online };
  }
  if (message.kind === "clock") {
    await store.addAnchor(message);
    return {};
  }
  if (message.kind === "refusal") return refusal(message, message);
  const state = (await store.recording(message)) ?? NEW_RECORDING;
  if (message.kind === "batch") return ingestBatch(store, state, message);
  if (message.kind === "header") return ingestHeader(store, state, message.header);
  return ingestLoss(store, state, message);
}

function refusal({ recording }: RecordingName, { range, reason }: Loss): Outcome {
  return { receipt: { recording, refused: [{ range, reason }] } };
}

/** Frames count as held only with their header, so a gateway that lets them go can let that go too. */
function heldIn({ stored, awaitingHeader }: RecordingState): Ranges {
  return subtract(stored, union(...Object.values(awaitingHeader)));
}

function fits({ size }: RecordingState, other: Size): boolean {
  return !size || sameSize(size, other);
}

async function ingestHeader(
  store: StoreTransaction,
  state: RecordingState,
  header: Header,
): Promise<Outcome> {
  const { device, recording, rows, cols, clock } = header.fields;
  // Its batches are then refused for their size, which tells the sender.
  if (!fits(state, header.fields)) return {};
  const { [header.id]: _arrived, ...awaitingHeader } = state.awaitingHeader;
  const updated = { ...state, size: { rows, cols }, awaitingHeader };
  await store.addHeader(header);
  if (clock) await store.addAnchor({ device, anchor: clock });
  await store.putRecording(header.fields, updated);
  return { receipt: { recording, held: heldIn(updated) } };
}

async function ingestLoss(
  store: StoreTransaction,
  state: RecordingState,
  loss: RecordingName & Loss,
): Promise<Outcome> {
  const { recording, range, reason } = loss;
  const earlier = (await store.losses(loss))
    .filter((other) => other.reason === reason)
    .map((other) => other.range);
  await store.putLosses(loss, reason, subtract(union(earlier, [range]), state.stored));
  await store.putRecording(loss, state);
  // A gateway that has lost its cursor learns here that the frames it misses are safe.
  return { receipt: { recording, lost: [range], stored: intersect([range], heldIn(state)) } };
}

async function ingestBatch(
  store: StoreTransaction,
  state: RecordingState,
  message: InboundBatch,
): Promise<Outcome> {
  const { recording, size, index } = message;
  const { range, headerId } = index;
  if (!fits(state, size)) {
    return refusal(message, { range, reason: `the recording is ${state.size?.rows}×${state.size?.cols}` });
  }
  let fresh: Ranges = [range];
  let stored = state.stored;
  let differing: Ranges = [];
  if (intersect(stored, [range]).length === 0) await store.addBatch(message, index, message.payload);
  else {
    const batch = decodeBatch(message.payload);
    const overlap = await compareWithStored(store, batch, message);
    differing = overlap.differing;
    stored = subtract(stored, overlap.removed);
    fresh = subtract([range], stored);
    for (const part of fresh) {
      const frames = sliceFrames(batch.frames, part);
      await store.addBatch(message, { ...indexOf(frames), headerId }, encodeBatch({ ...batch, frames }));
    }
  }

  const hasHeader = await store.hasHeader(message, headerId);
  const awaitingHeader = hasHeader
    ? state.awaitingHeader
    : { ...state.awaitingHeader, [headerId]: union(state.awaitingHeader[headerId] ?? [], fresh) };
  await store.putRecording(message, { size, stored: union(stored, fresh), awaitingHeader });
  const refused = differing.map((part) => ({
    range: part,
    reason: "the values differ from those already stored",
  }));
  return {
    receipt: {
      recording,
      ...(hasHeader ? { stored: subtract([range], differing) } : { wantHeader: true }),
      ...(refused.length > 0 && { refused }),
    },
    ...(fresh.length > 0 && { stored: union(stored, fresh) }),
    newFrames: countOf(fresh),
    repeatedFrames: countOf(subtract([range], union(fresh, differing))),
  };
}

/** Times are not compared, since an export carries corrected ones. A damaged batch makes way. */
async function compareWithStored(
  store: StoreTransaction,
  batch: Batch,
  { index: { range } }: InboundBatch,
): Promise<{ differing: Ranges; removed: Ranges }> {
  let differing: Ranges = [];
  let removed: Ranges = [];
  for (const index of await store.batches(batch, range, batch.frames.length)) {
    const old = await loadBatch(store, batch, index);
    if (old instanceof FormatError) {
      await store.removeBatch(batch, index.range[0]);
      removed = union(removed, [index.range]);
      continue;
    }
    const others = sliceFrames(old.frames, range).filter(({ seq, cells }) => {
      const sent = batch.frames[seq - range[0]];
      return !sent || !sameCells(sent.cells, cells);
    });
    differing = union(
      differing,
      others.map(({ seq }) => [seq, seq + 1]),
    );
  }
  return { differing, removed };
}
