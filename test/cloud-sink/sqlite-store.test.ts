import { join } from "node:path";
import Database from "libsql";
import { expect, test } from "vitest";
import { SqliteStore } from "../../cloud-sink/store/sqlite-store.ts";
import { StoreSource } from "../../cloud-sink/store-source.ts";
import { audit } from "../../core/audit.ts";
import { framesOf, NAME, seqs, testFrames, testHeader } from "../support/frames.ts";
import { scratchFolder } from "../support/scratch.ts";
import { batchPayload, openReceiver } from "../support/sinks.ts";

const newPath = () => join(scratchFolder(), "matlink.db");

test("a second connection reads more than a page of batches while the writer is open", async () => {
  const path = newPath();
  const { receive, receiver } = openReceiver(new SqliteStore(path, "write"));
  for (const seq of seqs(0, 2100)) receive("frames", batchPayload(seq, seq + 1));
  await receiver.commit();
  expect(await framesOf(new StoreSource(new SqliteStore(path, "read")).entries())).toEqual(
    testFrames(0, 2100),
  );
});

test("a transaction that fails leaves nothing behind", async () => {
  const store = new SqliteStore(newPath(), "write");
  const failing = store.transaction(async (transaction) => {
    await transaction.addHeader(testHeader());
    throw new Error("midway");
  });
  await expect(failing).rejects.toThrow("midway");
  expect(await store.hasHeader(NAME, testHeader().id)).toBe(false);
});

test("a batch damaged in the store is never served, and a resend replaces it", async () => {
  const path = newPath();
  const { deliver, source } = openReceiver(new SqliteStore(path, "write"));
  await deliver("header", testHeader().text);
  await deliver("frames", batchPayload(0, 10));
  new Database(path).exec("UPDATE batches SET payload = zeroblob(length(payload))");
  expect(await audit(source)).toMatchObject({
    whole: false,
    frames: 0,
    recordings: [{ lost: [{ range: [0, 10] }] }],
  });
  await deliver("backlog", batchPayload(0, 10));
  expect(await audit(source)).toMatchObject({ whole: true, frames: 10 });
});

test.each(["read", "write"])("a newer schema is refused for %s", (access) => {
  const path = newPath();
  new Database(path).exec("PRAGMA user_version = 99");
  expect(() => new SqliteStore(path, access)).toThrow("schema version 99 needs a newer matlink");
});
