// Prints each frame's peak pressure, and each gap, until Ctrl-C.
//
//     node examples/peak-pressure.js mqtt://127.0.0.1 [DEVICE]
import { subscribe } from "matlink";

const [broker = "mqtt://127.0.0.1", device] = process.argv.slice(2);

for await (const item of subscribe({ broker, device })) {
  if (item.type === "gap") {
    const [start, end] = item.range;
    console.log(`${item.device} frames ${start} to ${end - 1}: ${item.state}`);
    continue;
  }
  const time = new Date(item.timeUs / 1000).toISOString();
  console.log(`${item.device} ${time} ${Math.max(...item.pressures)} ${item.unit}`);
}
