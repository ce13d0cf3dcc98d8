/**
 * Puts one message into the store. It is idempotent and order-free, and keeps no state of its own:
 * only frames that are not there yet are added, so stored batches never overlap and reassembly is
 * reading them in seq order.
 */

import { isNewerFormat } from "../../core/codec/newer-format.ts";
import { FormatError, orFormatError } from "../../core/errors.ts";
import { countOf, covers, intersect, type Ranges, subtract, union } from "../../core/ranges.ts";
import { type Size, sameCells, sameSize, sliceFrames } from "../../core/recording/frame.ts";
import { type Header, importOf, type RecordingName } from "../../core/recording/header.ts";
import type { Loss, LossReason } from "../../core/recording/loss.ts";
import { decodeBatch } from "../../core/wire/batch.ts";
import type { Receipt } from "../../core/wire/messages.ts";
import { addParts } from "../store/batch-parts.ts";
import {
  acknowledgedIn,
  NEW_RECORDING,
  type RecordingState,
  withoutFrames,
} from "../store/recording-state.ts";
import type { StoreTransaction } from "../store/store.ts";
import { answerProbe, describeReserved } from "./answer-probe.ts";
import type { Inbound, InboundBatch } from "./inbound.ts";

/** Of one recording, whose state is read and written with every batch. A header comes just before its batches. */
const MAX_AWAITED_HEADERS = 256;

/** Of one recording. Losses for any further reason are recorded without it. */
const MAX_LOSS_REASONS = 32;
const NO_REASON: LossReason = "absent";

/** Of one recording, both held and lost. Its state is rewritten with every batch, and must fit an acknowledgement. */
const MAX_RANGES = 20_000;

export interface Outcome {
  /** To be sent only once the transaction has committed. */
  readonly receipt?: Receipt;
  /** In answer to a probe. */
  readonly answers?: readonly Receipt[];
  /** The gateway is told that a sink is here, even with no receipt. */
  readonly wakes?: boolean;
  /** All that the recording has had, after frames were added. */
  readonly stored?: Ranges;
  readonly newFrames?: number;
  readonly repeatedFrames?: number;
}

/** Begins a transaction that will take these messages. */
export async function prepareFor(store: StoreTransaction, messages: readonly Inbound[]): Promise<void> {
  const writing = messages.filter((each) => (each.kind === "probe" ? each.reserve : each.kind !== "refusal"));
  await store.claim(writing.map(({ device }) => device));
  await store.preload(
    messages.flatMap((message) => {
      if (message.kind !== "batch" && message.kind !== "header") return [];
      const headerId = message.kind === "batch" ? message.index.headerId : message.header.id;
      return { device: message.device, recording: message.recording, headerId };
    }),
  );
}

export async function ingest(store: StoreTransaction, message: Inbound): Promise<Outcome> {
  if (message.kind === "probe")
    return { wakes: true, answers: await answerProbe(store, message.device, message) };
  if (message.kind === "will") {
    await store.markOffline(message.device, message.seenUs);
    return {};
  }
  if (message.kind === "status") {
    await store.putStatus(message, message.heardUs);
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

function fits({ size }: RecordingState, other: Size): boolean {
  return !size || sameSize(size, other);
}

function mayAwait({ awaitingHeader }: RecordingState, headerId: number): boolean {
  return headerId in awaitingHeader || Object.keys(awaitingHeader).length < MAX_AWAITED_HEADERS;
}

async function ingestHeader(
  store: StoreTransaction,
  state: RecordingState,
  header: Header,
): Promise<Outcome> {
  const { device, recording, rows, cols, clock } = header.fields;
  // Its batches are then refused for their size, which tells the sender.
  if (!fits(state, header.fields)) return {};
  const { [header.id]: waited, ...awaitingHeader } = state.awaitingHeader;
  const updated = { ...state, size: { rows, cols }, awaitingHeader };
  await store.addHeader(header);
  if (clock) await store.addAnchor({ device, anchor: clock });
  await store.putRecording(header.fields, updated);
  const receipt = {
    recording,
    held: acknowledgedIn(updated),
    // In a group, a batch may reach one sink before its header reaches another. This answers that batch.
    ...(waited?.length && { stored: waited }),
    ...(importOf(header.fields) && describeReserved(updated, await store.reservation(header.fields))),
  };
  return { receipt };
}

async function ingestLoss(
  store: StoreTransaction,
  state: RecordingState,
  loss: RecordingName & Loss,
): Promise<Outcome> {
  const { recording, range } = loss;
  const losses = await store.losses(loss);
  const reasons = new Set(losses.map((other) => other.reason));
  const reason = reasons.has(loss.reason) || reasons.size < MAX_LOSS_REASONS ? loss.reason : NO_REASON;
  const earlier = losses.filter((other) => other.reason === reason).map((other) => other.range);
  const lost = subtract(union(earlier, [range]), union(state.stored, state.expired));
  // A reason with no frames would take a row, and not be counted.
  const hasRoom = losses.length - earlier.length + lost.length <= Math.max(MAX_RANGES, losses.length);
  if ((lost.length > 0 || earlier.length > 0) && hasRoom) await store.putLosses(loss, reason, lost);
  await store.putRecording(loss, state);
  // A gateway that has lost its cursor learns here that the frames it misses are safe.
  return { receipt: { recording, lost: [range], stored: intersect([range], acknowledgedIn(state)) } };
}

async function ingestBatch(
  store: StoreTransaction,
  state: RecordingState,
  message: InboundBatch,
): Promise<Outcome> {
  const { recording, size, index, batch } = message;
  const { range, headerId } = index;
  if (!fits(state, size)) {
    return refusal(message, { range, reason: `the recording is ${state.size?.rows}×${state.size?.cols}` });
  }
  const had = state.stored.length + state.expired.length;
  if (
    had >= MAX_RANGES &&
    union(state.stored, state.expired, [range]).length > union(state.stored, state.expired).length
  )
    return refusal(message, { range, reason: `the recording has ${MAX_RANGES} gaps, which is the limit` });
  const hasHeader = await store.hasHeader(message, headerId);
  // Not stored, and not refused either: the sender brings the header, and then these frames again.
  if (!hasHeader && !mayAwait(state, headerId)) return { receipt: { recording, wantHeader: true } };
  const { differing, removed } = await compareWithStored(store, state, message);
  const { stored, awaitingHeader: awaited } = withoutFrames(state, removed);
  // Expired frames are acknowledged again, and not brought back.
  const fresh = subtract([range], union(stored, state.expired));
  if (covers(fresh, range)) await store.addBatch(message, index, message.payload);
  else await addParts(store, batch, fresh);

  const awaitingHeader =
    hasHeader || fresh.length === 0
      ? awaited
      : { ...awaited, [headerId]: union(awaited[headerId] ?? [], fresh) };
  await store.putRecording(message, { ...state, size, stored: union(stored, fresh), awaitingHeader });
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
    ...(fresh.length > 0 && { stored: union(stored, state.expired, fresh) }),
    newFrames: countOf(fresh),
    repeatedFrames: countOf(subtract([range], union(fresh, differing))),
  };
}

/**
 * Only an import's times are compared, since an export carries corrected ones. A damaged batch makes way. So do frames that
 * still lack their header, for the same values with one: the sender is about to let the calibration go.
 */
async function compareWithStored(
  store: StoreTransaction,
  { stored, awaitingHeader }: RecordingState,
  message: InboundBatch,
): Promise<{ differing: Ranges; removed: Ranges }> {
  const { range, headerId } = message.index;
  const { frames } = message.batch;
  if (intersect(stored, [range]).length === 0) return { differing: [], removed: [] };
  const differing: Ranges[] = [];
  const removed: Ranges[] = [];
  let header: Header | undefined;
  for (const index of await store.batches(message, range, countOf([range]))) {
    const payload = (await store.payload(message, index.range[0])) ?? new Uint8Array(0);
    // Most resends are the same bytes, and come when the sink is behind already.
    if (Buffer.compare(payload, message.payload) === 0) continue;
    const old = orFormatError(() => decodeBatch(payload));
    // A later release stored it. It cannot be compared, and it is not damaged.
    if (isNewerFormat(old)) continue;
    if (old instanceof FormatError) {
      await store.removeBatches(message, index.range);
      removed.push([index.range]);
      continue;
    }
    header ??= await store.header(message, headerId);
    const bringsHeader = header !== undefined && !header.fields.rebuilt;
    const isImport = header !== undefined && importOf(header.fields) !== undefined;
    const others = sliceFrames(old.frames, range).filter(({ seq, timeUs, cells }) => {
      const sent = frames[seq - range[0]];
      return !sent || !sameCells(sent.cells, cells) || (isImport && sent.timeUs !== timeUs);
    });
    const unlike = union(others.map(({ seq }) => [seq, seq + 1]));
    differing.push(unlike);
    if (!bringsHeader || !awaitingHeader[index.headerId]) continue;
    const alike = subtract(intersect([index.range], [range]), unlike);
    await store.removeBatches(message, index.range);
    await addParts(store, old, subtract([index.range], alike));
    removed.push(alike);
  }
  return { differing: union(differing.flat()), removed: union(removed.flat()) };
}
