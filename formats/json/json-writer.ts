import { encodeFrameLines } from "../../core/codec/ndjson/frame-line.ts";
import { UsageError } from "../../core/errors.ts";
import { type Header, type HeaderFields, importOf, keyOf, type Run } from "../../core/recording/header.ts";
import { formatTime } from "../../core/recording/time.ts";

/**
 * One document: the first header's keys, and then `pressureData` with a frame on each line. A later
 * header goes into its first frame as `recordedDataHeader`, which other programs pass over.
 */
export async function* exportJson(runs: AsyncIterable<Run>): AsyncGenerator<Uint8Array> {
  let last: Header | undefined;
  for await (const { header, frames } of runs) {
    let start = ",\n{";
    if (!last) {
      const { pressureData: _taken, ...fields } = header.fields;
      start = `${JSON.stringify(fields).slice(0, -1)},"pressureData":[\n{`;
    } else if (header.text !== last.text) {
      const change = changeBetween(last.fields, header.fields);
      if (change) {
        throw new UsageError(
          `A json document has one header, and ${keyOf(header.fields)}, from ${formatTime(frames[0]?.timeUs ?? 0)}, ` +
            `has another ${change}, or export ndjson or cbor.`,
        );
      }
      start += `"recordedDataHeader":${header.text},`;
    }
    last = header;
    const lines = new TextDecoder().decode(encodeFrameLines(frames, header.fields.cols));
    yield Buffer.from(start + lines.slice(1, -1).replaceAll("\n", ",\n"));
  }
  yield Buffer.from(last ? "\n]}\n" : '{"pressureData":[]}\n');
}

/** What a program that reads only the first header would get wrong, and how to leave it out. */
function changeBetween(a: HeaderFields, b: HeaderFields): string | undefined {
  if (a.device !== b.device) return "device. Choose one with --device";
  if (importOf(a)?.sensor !== importOf(b)?.sensor) return "sensor. Choose one with --sensor";
  const meaningOf = ({ rows, cols, calibrationConfiguration = {} }: HeaderFields): string =>
    JSON.stringify([rows, cols, calibrationConfiguration]);
  return meaningOf(a) === meaningOf(b)
    ? undefined
    : "size or calibration. Choose one side with --from or --to";
}
