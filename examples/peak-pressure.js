// Prints each frame's peak pressure, and each gap, until Ctrl-C.
//
//     node examples/peak-pressure.js mqtt://127.0.0.1 [DEVICE]
import { subscribe } from "matlink";

const [url = "mqtt://127.0.0.1", device] = process.argv.slice(2);

for await (const item of subscribe({ url, device })) {
  if (item.kind === "gap") {
    console.log(`${item.device} frames ${item.startSeq} to ${item.endSeq - 1}: ${item.cause}`);
    continue;
  }
  const time = new Date(item.timeUs / 1000).toISOString();
  console.log(`${item.device} ${time} ${Math.max(...item.pressures)} ${item.unit}`);
}
