import fc from "fast-check";
import { expect, test } from "vitest";
import { PacketMeter } from "../../mqtt/packet-meter.ts";

/** Its body is all 0xFF, which would read as a huge packet if the meter lost its place. */
function packet(bodyBytes) {
  const header = [0x30];
  for (let left = bodyBytes; header.length === 1 || left > 0; left >>= 7) {
    header.push((left & 0x7f) | (left > 0x7f ? 0x80 : 0));
  }
  return Buffer.concat([Buffer.from(header), Buffer.alloc(bodyBytes, 0xff)]);
}

test("however the stream is cut, the first packet over the limit is found, and no other", () => {
  const sizes = fc.array(fc.oneof(fc.nat(20_000), fc.constantFrom(0, 127, 128, 16_381, 16_382, 16_384)));
  fc.assert(
    fc.property(sizes, fc.integer({ min: 1, max: 300 }), (bodies, chunkBytes) => {
      const packets = bodies.map(packet);
      const stream = Buffer.concat(packets);
      const meter = new PacketMeter();
      let found: number | undefined;
      for (let at = 0; at < stream.length && !found; at += chunkBytes) {
        found = meter.findOversize(stream.subarray(at, at + chunkBytes), 16_384);
      }
      expect(found).toBe(packets.find(({ length }) => length > 16_384)?.length);
    }),
  );
});
