// Writes five seconds of a made-up 4×4 mat: `node write-recording.js wave.ndjson`, or wave.parquet, wave.csv, …
import { writeRecording } from "matlink";

const header = {
  device: "wave",
  rows: 4,
  cols: 4,
  calibrationConfiguration: { unit: "kPa" },
  simulated: true,
};

const startMs = Date.now();
const frames = Array.from({ length: 50 }, (_, index) => ({
  dateTime: new Date(startMs + index * 100),
  pressureMatrix: [0, 1, 2, 3].map((row) =>
    [0, 1, 2, 3].map((col) => 5 + 5 * Math.sin(index / 8 + row + col)),
  ),
}));

await writeRecording(process.argv[2] ?? "wave.ndjson", header, frames);
