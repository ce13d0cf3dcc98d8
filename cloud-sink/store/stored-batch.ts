import { isNewerFormat, refusalAt } from "../../core/codec/newer-format.ts";
import { FormatError, orFormatError } from "../../core/errors.ts";
import { describeRange, type Range, type Ranges } from "../../core/ranges.ts";
import { type Header, keyOf, type RecordingName, rebuildHeader } from "../../core/recording/header.ts";
import type { Loss, LossReason } from "../../core/recording/loss.ts";
import { type Entry, type Gap, gapsFor, type Wanted } from "../../core/recording/source.ts";
import { decodeBatch } from "../../core/wire/batch.ts";
import { NEW_RECORDING } from "./recording-state.ts";
import type { BatchIndex, StoreReader } from "./store.ts";

/** Short reads let a running sink checkpoint its log during a long export. */
const PAGE_BATCHES = 1000;

/** While batch after batch is wanted, each read fetches as many again, up to this, to spare round trips. */
const READ_AHEAD_BATCHES = 64;

/** Each batch that overlaps `within`, in order: its frames, its damage, or nothing if it is not wanted. */
export async function* readBatches(
  store: StoreReader,
  name: RecordingName,
  within: Range,
  wanted?: Wanted,
): AsyncGenerator<{ range: Range; entries: Entry[] }> {
  const size = (await store.recording(name))?.size ?? { rows: 1, cols: 1 };
  let current: { id: number; header: Header } | undefined;
  for (let next: number | undefined = within[0]; next !== undefined; ) {
    const page: BatchIndex[] = await store.batches(name, [next, within[1]], PAGE_BATCHES);
    let ahead = new Map<number, Uint8Array>();
    let streak = 0;
    let aheadUntil = 0;
    for (const [at, index] of page.entries()) {
      const { range, headerId: id } = index;
      if (current?.id !== id) {
        const stored = await store.header(name, id);
        // It may have been erased since they were fetched, and they must not be given without their calibration.
        if (!stored) ahead.clear();
        current = { id, header: stored ?? rebuildHeader(name, size) };
      }
      const { header } = current;
      streak = !wanted || wanted(index, header) ? streak + 1 : 0;
      if (streak > 2 && range[0] >= aheadUntil) {
        aheadUntil = (page.slice(at, at + Math.min(streak, READ_AHEAD_BATCHES)).at(-1) ?? index).range[1];
        ahead = await store.smallPayloads(name, [range[0], aheadUntil]);
      }
      yield {
        range,
        entries: streak > 0 ? await entriesOf(store, name, range, header, ahead.get(range[0])) : [],
      };
    }
    next = page[PAGE_BATCHES - 1]?.range[1];
  }
}

/** Says of each absent frame whether it is expired, lost or pending. Frames may expire at any moment. */
export async function gapsAt(
  store: StoreReader,
  name: RecordingName,
  absent: Ranges,
  losses: readonly Loss[],
): Promise<Gap[]> {
  const { expired } = (await store.recording(name)) ?? NEW_RECORDING;
  return gapsFor(name, absent, { expired, losses, otherwise: "pending" });
}

async function entriesOf(
  store: StoreReader,
  name: RecordingName,
  range: Range,
  header: Header,
  fetched: Uint8Array | undefined,
): Promise<Entry[]> {
  const payload = fetched ?? (await store.payload(name, range[0]));
  // A sink has removed it since its page was read.
  if (!payload) return gapsAt(store, name, [range], []);
  const batch = orFormatError(() => decodeBatch(payload));
  if (isNewerFormat(batch)) throw refusalAt(`${keyOf(name)}, ${describeRange(range)}`, batch);
  return batch instanceof FormatError
    ? damageOf(name, range)
    : [{ kind: "frames", header, frames: batch.frames }];
}

function damageOf(name: RecordingName, range: Range): Entry[] {
  const reason: LossReason = "damaged";
  const problem = "the stored batch is damaged. `matlink upload SPOOL --resend` replaces it";
  return [
    { kind: "damage", where: `${keyOf(name)}, ${describeRange(range)}`, problem },
    ...gapsFor(name, [range], { losses: [{ range, reason }], otherwise: "pending" }),
  ];
}
