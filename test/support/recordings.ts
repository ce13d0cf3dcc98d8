import { readFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";

export const testDataPath = (...parts) => join(process.env.MATLINK_TEST_DATA ?? "", ...parts);

export const recordingIndex = () =>
  JSON.parse(readFileSync(testDataPath("recordings", "index.json"), "utf8"));

/** A real recording: its entry in the index, and `cells`, one Uint16Array a frame. */
export function loadRecording(name) {
  const about = recordingIndex().find((entry) => entry.name === name);
  const bytes = gunzipSync(readFileSync(testDataPath("recordings", `${name}.u16.gz`)));
  const values = new Uint16Array(new Uint8Array(bytes).buffer);
  const size = about.rows * about.cols;
  const cells = Array.from({ length: about.frames }, (_, index) =>
    values.subarray(index * size, (index + 1) * size),
  );
  return { ...about, cells };
}
