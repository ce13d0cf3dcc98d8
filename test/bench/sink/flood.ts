import { connectAsync } from "mqtt";
import { encodeBatch } from "../../../core/wire/batch.ts";
import { decodeCbor, encodeCbor } from "../../../core/wire/cbor.ts";
import { seqs } from "../../support/frames.ts";
import { madeBatch, resealed } from "../../support/made-batches.ts";

const SIDE = 256;
const FRAMES = 64;

/** A device that sends, 200 times a second, a small batch with as many cells as one may have. Gives a way to stop it. */
export async function startFlood(broker) {
  const cells = seqs(0, FRAMES).map((frame) =>
    Uint16Array.from({ length: SIDE * SIDE }, (_, cell) => 1 + ((cell + frame) % 2)),
  );
  const envelope = decodeCbor(
    encodeBatch({ ...madeBatch({ rows: SIDE, cols: SIDE }, cells), device: "flood" }),
  );
  const client = await connectAsync(broker);
  let sent = 0;
  const timer = setInterval(
    () => client.publish("matlink/flood/frames", resealed(encodeCbor({ ...envelope, seq: FRAMES * sent++ }))),
    5,
  );
  return () => {
    clearInterval(timer);
    return client.endAsync(true);
  };
}
