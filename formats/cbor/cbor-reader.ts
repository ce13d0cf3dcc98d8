import { isNewerFormat, refusalAt } from "../../core/codec/newer-format.ts";
import { FormatError } from "../../core/errors.ts";
import { LIMITS } from "../../core/limits.ts";
import { type Header, keyOf, rebuildHeader } from "../../core/recording/header.ts";
import { decodeBatch } from "../../core/wire/batch.ts";
import type { Reading } from "../reading/reader.ts";
import {
  decodeHeaderItem,
  ITEM_START_BYTES,
  isHeaderItem,
  itemLength,
  startsArchiveItem,
} from "./archive-items.ts";

/** Reads an archive, or batches saved from a broker. After damage it goes on at the next item that it finds. */
export async function* readArchive({ bytes, out, warn }: Reading): AsyncGenerator<void> {
  let rest: Buffer = Buffer.alloc(0);
  let position = 0;
  let lost = false;
  let stated: Header | undefined;
  let current: Header | undefined;

  const readItem = (item: Uint8Array): void => {
    if (isHeaderItem(item)) {
      current = stated = decodeHeaderItem(item);
      out.resume(stated);
      return;
    }
    const batch = decodeBatch(item);
    const isStated = stated?.id === batch.headerId && keyOf(stated.fields) === keyOf(batch);
    const header = stated && isStated ? stated : rebuildHeader(batch, batch);
    if (header.text !== current?.text) {
      if (!isStated && stated)
        out.damage(`byte ${position}`, "these batches do not match the header before them");
      if (!isStated) warn(`${keyOf(batch)} has no header here, so its calibration is unknown.`);
      out.resume(header);
    }
    current = header;
    for (const { cells, timeUs, seq } of batch.frames) out.add(cells, batch, timeUs, seq);
  };
  const advance = (count: number): void => {
    rest = rest.subarray(count);
    position += count;
  };

  function* readItems(ended: boolean): Generator<void> {
    while (rest.length >= (ended ? 1 : ITEM_START_BYTES)) {
      if (lost && !startsArchiveItem(rest)) {
        let at = 1;
        while (at <= rest.length - ITEM_START_BYTES && !startsArchiveItem(rest, at)) at++;
        advance(at);
        continue;
      }
      const length = startsArchiveItem(rest) ? (itemLength(rest) ?? Infinity) : 0;
      if (length > rest.length && !ended && rest.length <= LIMITS.payloadBytes) return;
      try {
        if (length === 0) throw new FormatError("neither a batch nor a header");
        if (length > rest.length) throw new FormatError("the item is cut short");
        readItem(rest.subarray(0, length));
        advance(length);
        lost = false;
      } catch (error) {
        if (isNewerFormat(error)) throw refusalAt(`${bytes.path}, byte ${position}`, error);
        if (!(error instanceof FormatError)) throw error;
        out.damage(`byte ${position}`, error.message);
        advance(1);
        lost = true;
      }
      // A few bytes may hold thousands of idle frames.
      yield;
    }
  }

  for await (const chunk of bytes.chunks()) {
    rest = Buffer.concat([rest, chunk]);
    yield* readItems(false);
  }
  yield* readItems(true);
}
