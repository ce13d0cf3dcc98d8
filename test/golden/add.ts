// `npx tsx test/golden/add.ts` writes the files of each packed case that has none; add them to SHA256SUMS.
// It never replaces one: batches like these are in people's stores for good.
import { existsSync, writeFileSync } from "node:fs";
import { gzipSync } from "node:zlib";
import { encodeBatch } from "../../core/wire/batch.ts";
import { GOLDEN_CASES } from "./cases.ts";
import { goldenUrl, plainFrames } from "./files.ts";

for (const [name, make] of Object.entries(GOLDEN_CASES)) {
  if (existsSync(goldenUrl(`${name}.cbor`))) continue;
  const batch = make();
  // JSON.stringify would drop the sign of negative zero.
  const json = JSON.stringify(plainFrames(batch.frames), (_, value) =>
    Object.is(value, -0) ? "-0.0" : value,
  );
  writeFileSync(goldenUrl(`${name}.json.gz`), gzipSync(json.replaceAll('"-0.0"', "-0.0"), { level: 9 }));
  writeFileSync(goldenUrl(`${name}.cbor`), encodeBatch(batch));
  console.log(`Added ${name}`);
}
