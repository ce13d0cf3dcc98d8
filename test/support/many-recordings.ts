/** A spool as the first release leaves it after many starts, each of which a sink has acknowledged. */
import { addChecksum } from "../../core/codec/ndjson/frame-line.ts";
import { segmentFileName } from "../../edge/spool/file-names.ts";
import { gzipFormat } from "../../edge/spool/gzip-format.ts";
import { START_US, testFrames, testHeader } from "./frames.ts";

const YEAR_US = 365 * 86_400e6;
const BOOTS = 12;
const FRAMES = 10;

/** Calls `put` with each file's name and bytes. The recordings are spread over a year of twelve boots. */
export async function writeRecordings(count, put, { device = "bed1", acknowledged = [[0, FRAMES]] } = {}) {
  const recordings = [];
  for (let ordinal = 1; ordinal <= count; ordinal++) {
    const name = { ordinal, device, recording: `a${ordinal.toString(16).padStart(15, "0")}` };
    const sinceUs = Math.round(((ordinal - 1) * YEAR_US) / count / 1000) * 1000;
    const clock = {
      boot: `old${Math.floor(sinceUs / (YEAR_US / BOOTS))}`,
      monotonicUs: sinceUs % (YEAR_US / BOOTS),
      wallUs: START_US - YEAR_US + sinceUs,
      confirmed: true,
    };
    const header = testHeader({
      device,
      recording: name.recording,
      follows: recordings.at(-1)?.recording,
      clock,
    });
    const frames = testFrames(0, FRAMES).map((frame) => ({
      ...frame,
      timeUs: clock.wallUs + frame.seq * 1e4,
    }));
    const members = [
      await gzipFormat.encodeHeader(header),
      await gzipFormat.encodeFrames({ header, frames }),
    ];
    put(segmentFileName(name, 0, "gzip"), Buffer.concat(members));
    recordings.push({ ...name, end: FRAMES, closed: true, acknowledged, reported: [] });
  }
  const cursor = { format: "matlink-cursor/1", recordings, anchors: [] };
  put("cursor.json", `${addChecksum(JSON.stringify(cursor))}\n`);
}
