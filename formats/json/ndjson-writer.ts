import { encodeFrameLines } from "../../core/codec/ndjson/frame-line.ts";
import { type Header, type HeaderFields, keyOf, type Run } from "../../core/recording/header.ts";

/** The segment layout, with a header before each recording. */
export async function* exportNdjson(runs: AsyncIterable<Run>): AsyncGenerator<Uint8Array> {
  let last: Header | undefined;
  for await (const { header, frames } of runs) {
    if (!last || (header !== last && differ(header.fields, last.fields)))
      yield Buffer.from(`${header.text}\n`);
    last = header;
    yield encodeFrameLines(frames, header.fields.cols);
  }
}

/** Within a recording, a header is repeated only where it says something else of the frames after it. */
function differ(a: HeaderFields, b: HeaderFields): boolean {
  return keyOf(a) !== keyOf(b) || a.timeConfirmed !== b.timeConfirmed || a.rebuilt !== b.rebuilt;
}
