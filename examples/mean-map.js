// Averages a mat's next frames, and prints the map as CSV. It gives up after a minute.
//
//     node examples/mean-map.js mqtt://127.0.0.1 bed1 [FRAMES] > mean.csv
import { subscribe } from "matlink";

const [broker = "mqtt://127.0.0.1", device = "bed1", wanted = "100"] = process.argv.slice(2);
let frames = [];

for await (const item of subscribe({ broker, device, signal: AbortSignal.timeout(60_000) })) {
  if (item.type !== "frame") continue;
  // A new recording may have another size or calibration, and a late header changes the unit.
  if (item.recording !== frames[0]?.recording || item.unit !== frames[0].unit) frames = [];
  if (frames.push(item) >= Number(wanted)) break;
}

const [{ rows, cols }] = frames;
const meanOf = (cell) => frames.reduce((sum, { pressures }) => sum + pressures[cell], 0) / frames.length;
for (let row = 0; row < rows; row++) {
  console.log(Array.from({ length: cols }, (_, col) => meanOf(row * cols + col).toFixed(2)).join(","));
}
