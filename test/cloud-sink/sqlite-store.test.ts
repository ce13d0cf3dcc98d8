import { readdirSync, readFileSync, statSync } from "node:fs";
import { dirname, join } from "node:path";
import Database from "libsql";
import { expect, test } from "vitest";
import { eraseDevice } from "../../cloud-sink/retention/erase-device.ts";
import { SqliteStore } from "../../cloud-sink/store/sqlite/sqlite-database.ts";
import { SQLITE_MIGRATIONS } from "../../cloud-sink/store/sqlite/sqlite-schema.ts";
import { StoreArchive } from "../../cloud-sink/store/store-archive.ts";
import { audit } from "../../core/recording/audit.ts";
import { framesOf, NAME, seqs, testFrames, testHeader } from "../support/frames.ts";
import { scratchFolder } from "../support/scratch.ts";
import { batchPayload, openReceiver } from "../support/sinks.ts";
import { testRetention } from "./retention-contract.ts";
import { fillStore, testStoreContract } from "./store-contract.ts";

const newPath = () => join(scratchFolder(), "matlink.db");

const newStore = async () => new SqliteStore(":memory:", "write");
testStoreContract(newStore);
testRetention(newStore);

test("a second connection reads more than a page of batches while the writer is open", async () => {
  const path = newPath();
  const { receive, receiver } = openReceiver(new SqliteStore(path, "write"));
  for (const seq of seqs(0, 2100)) receive("frames", batchPayload(seq, seq + 1));
  await receiver.commit();
  expect(await framesOf(new StoreArchive(new SqliteStore(path, "read")).entries())).toEqual(
    testFrames(0, 2100),
  );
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

test("a late header does not acknowledge frames that were damaged while they waited for it", async () => {
  const store = await newStore();
  const { deliver } = openReceiver(store);
  await deliver("frames", batchPayload(0, 10));
  await store.database.run("UPDATE batches SET payload = zeroblob(9)");
  await deliver("backlog", batchPayload(0, 4));
  expect(await deliver("header", testHeader().text)).toMatchObject({ stored: [[0, 4]], held: [[0, 4]] });
});

test.each(["read", "write"])("a newer schema is refused for %s", (access) => {
  const path = newPath();
  new Database(path).exec("PRAGMA user_version = 99");
  expect(() => new SqliteStore(path, access)).toThrow("schema version 99 needs a newer matlink");
});

test("a store of the first schema reads the same before and after a sink has upgraded it", async () => {
  const path = newPath();
  new Database(path).exec(`${SQLITE_MIGRATIONS[0]}; PRAGMA user_version = 1;
    INSERT INTO recordings VALUES ('bed1', '${NAME.recording}', 2, 3, '[[0,5]]', '{}');
    INSERT INTO losses VALUES ('bed1', '${NAME.recording}', 'z', '[[5,6]]'), ('bed1', '${NAME.recording}', 'a', '[[6,7]]')`);
  for (const access of ["read", "write"]) {
    const store = new SqliteStore(path, access);
    expect(await store.recording(NAME)).toMatchObject({ stored: [[0, 5]], expired: [] });
    expect((await store.losses(NAME)).map(({ reason }) => reason)).toEqual(["z", "a"]);
  }
});

test("the log is copied and used again, so it stays small however much is stored", async () => {
  const path = newPath();
  const store = new SqliteStore(path, "write");
  for (const seq of seqs(0, 12)) {
    const index = { range: [seq, seq + 1], headerId: 1, earliestUs: 0, latestUs: 0 };
    await store.transaction((writer) => writer.addBatch(NAME, index, new Uint8Array(2 ** 20)));
  }
  expect(statSync(`${path}-wal`).size).toBeLessThan(6 * 2 ** 20);
});

test("no byte of an erased device is left in the files, though a sink has them open", async () => {
  const path = newPath();
  const store = new SqliteStore(path, "write");
  await fillStore(store, ["room-17", "other"], 300);
  const mentions = (text) =>
    readdirSync(dirname(path)).filter((file) => readFileSync(join(dirname(path), file)).includes(text));
  expect(mentions("room-17")).not.toEqual([]);
  await eraseDevice(new SqliteStore(path, "write"), "room-17");
  expect(mentions("room-17")).toEqual([]);
  expect(await audit(new StoreArchive(store))).toMatchObject({ whole: false, frames: 300 });
});
