import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import pg from "pg";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { copyStore } from "../../cloud-sink/store/copy-store.ts";
import { parsePostgresUrl } from "../../cloud-sink/store/postgres/postgres-address.ts";
import { LIMITS } from "../../cloud-sink/store/postgres/postgres-begin.ts";
import { openPostgresStore, PostgresDatabase } from "../../cloud-sink/store/postgres/postgres-database.ts";
import { POSTGRES_SCHEMA } from "../../cloud-sink/store/postgres/postgres-schema.ts";
import { SqliteStore } from "../../cloud-sink/store/sqlite/sqlite-database.ts";
import { StoreWatch } from "../../cloud-sink/store-watch.ts";
import { testReading } from "../cloud-sink/reading-contract.ts";
import { testRetention } from "../cloud-sink/retention-contract.ts";
import { dumpOf, fillStore, testStoreContract } from "../cloud-sink/store-contract.ts";
import { framesOf, NAME, seqs, testFrames, testHeader } from "../support/frames.ts";
import { matlink, run, startMatlink, until } from "../support/processes.ts";
import { scratchFolder } from "../support/scratch.ts";
import { batchPayload, openReceiver } from "../support/sinks.ts";
import { PASSWORD, startCluster } from "./postgres-cluster.ts";
import { SELF_SIGNED } from "./self-signed.ts";

let cluster = null;

// Defaults that a sink must not go by. With these, a commit that it did not insist on is lost in a crash.
beforeAll(async () => {
  cluster = await startCluster({
    synchronous_commit: "off",
    wal_writer_delay: "10s",
    default_transaction_isolation: "serializable",
  });
});
afterAll(() => cluster?.remove());

async function open(url, access = "write", more = {}) {
  const store = await openPostgresStore({ ...parsePostgresUrl(url, "PATH"), ...more }, access);
  onTestFinished(() => store.close());
  return store;
}

const newStore = async () => open(await cluster.newSchema());
const nameIn = (url) => url.split("/").at(-1);

testStoreContract(newStore);
testRetention(newStore);
testReading(newStore);

test("sinks that start together migrate once, and a newer schema is refused", async () => {
  const url = await cluster.newDatabase();
  await expect(open(url, "read")).rejects.toThrow("no sink has written to it");
  await Promise.all(seqs(0, 6).map(() => open(url)));
  expect(await cluster.sql("SELECT version FROM matlink_schema", nameIn(url))).toEqual([
    { version: POSTGRES_SCHEMA.migrations.length },
  ]);
  await cluster.sql("UPDATE matlink_schema SET version = 99", nameIn(url));
  for (const access of ["read", "write"])
    await expect(open(url, access)).rejects.toThrow("schema version 99 needs a newer matlink");
});

test("ids sort as in SQLite whatever the locale, and an encoding that would fail later is refused", async () => {
  const store = await open(
    await cluster.newDatabase("matlink", "TEMPLATE template0 LOCALE_PROVIDER icu ICU_LOCALE 'en'"),
  );
  await fillStore(store, ["a", "Z"], 1);
  expect(await store.devices()).toEqual(["Z", "a"]);
  await expect(
    open(await cluster.newDatabase("matlink", "TEMPLATE template0 ENCODING LATIN1")),
  ).rejects.toThrow("--encoding UTF8");
});

test("sinks that take the same recordings at once, in other orders, neither double, lose nor deadlock", async () => {
  const url = await cluster.newSchema();
  const headers = seqs(0, 12).map((index) => testHeader({ device: `bed${index}` }));
  const sinks = await Promise.all(seqs(0, 3).map(async () => openReceiver(await open(url))));
  await Promise.all(
    sinks.map(async ({ receive, receiver }, index) => {
      const length = [10, 12, 15][index];
      for (let seq = 0; seq < 120; seq += length) {
        for (const header of index % 2 ? headers.toReversed() : headers) {
          receive("backlog", batchPayload(seq, seq + length, header), header.fields.device);
          if (seq === 60) receive("header", header.text, header.fields.device);
        }
        await receiver.commit();
      }
    }),
  );
  expect(sinks.flatMap(({ log }) => log.lines)).toEqual([]);
  expect(sinks.reduce((sum, { receiver }) => sum + receiver.counts.frames, 0)).toBe(12 * 120);
  expect(await framesOf(sinks[0].source.entries())).toEqual(headers.flatMap(() => testFrames(0, 120)));
});

test("a copy is of one moment, whatever is written meanwhile", async () => {
  const store = await newStore();
  await fillStore(store, ["bed1"], 5);
  const before = await dumpOf(store);
  const copy = new SqliteStore(":memory:", "write");
  const run = copy.database.run.bind(copy.database);
  let written = null;
  copy.database.run = async (...statement) => {
    written ??= fillStore(store, ["bed1", "bed2"], 10);
    return written.then(() => run(...statement));
  };
  await copyStore(store.database, copy.database);
  expect(await store.devices()).toEqual(["bed1", "bed2"]);
  expect(await dumpOf(copy)).toEqual(before);
});

test("what was acknowledged survives a crash of the server, and the same store then goes on", async () => {
  const store = await newStore();
  const { deliver, source } = openReceiver(store);
  await deliver("header", testHeader().text);
  expect((await deliver("frames", batchPayload(0, 10))).stored).toEqual([[0, 10]]);
  const cut = store.transaction(async (writer) => {
    await writer.removeBatches(NAME, [0, Infinity]);
    await cluster.crash();
  });
  await expect(cut).rejects.toThrow();
  expect(await deliver("frames", batchPayload(10, 20))).toBeUndefined();
  await cluster.start();
  expect(await framesOf(source.entries())).toEqual(testFrames(0, 10));
  expect((await deliver("frames", batchPayload(10, 20))).stored).toEqual([[10, 20]]);
});

/** The server's limits are short, and the client's is still the last. */
async function openImpatient(url, access, limits, schema = POSTGRES_SCHEMA) {
  const all = { ...LIMITS, answerMs: 5000, ...limits };
  const database = await PostgresDatabase.open(parsePostgresUrl(url, "PATH"), access, schema, all);
  onTestFinished(() => database.close());
  return database;
}

const backendsOf = (url, state) =>
  cluster.sql(`SELECT pid FROM pg_stat_activity
    WHERE usename = '${new URL(url).username}' AND application_name = 'matlink' AND ${state}`);

test("under a long lock every kind of work gives up on the server too, and goes on afterwards", async () => {
  const url = await cluster.newSchema();
  const limits = { lockMs: 100 };
  const database = await openImpatient(url, "write", limits);
  const holder = new pg.Client(url);
  await holder.connect();
  onTestFinished(() => holder.end());
  await holder.query("BEGIN; LOCK TABLE batches, matlink_schema");
  const read = (session) => session.query("SELECT count(*) FROM batches");
  const attempts = () => [
    read(database),
    database.snapshot(read),
    database.transaction(read),
    database.scrub(),
    openImpatient(url, "read", limits),
    openImpatient(url, "write", limits),
  ];
  for (const { reason } of await Promise.allSettled(attempts()))
    expect(reason.message).toContain("lock timeout");
  expect(await backendsOf(url, "wait_event_type = 'Lock'")).toEqual([]);
  await holder.query("COMMIT");
  for (const done of await Promise.allSettled(attempts()))
    expect(done).toMatchObject({ status: "fulfilled" });
});

test("the server ends a slow statement and an idle transaction, but no long migration or copy", async () => {
  const url = await cluster.newSchema();
  const slow = "SELECT pg_sleep(0.4)";
  const schema = { migrations: [...POSTGRES_SCHEMA.migrations, slow], views: {} };
  const database = await openImpatient(url, "write", { statementMs: 300 }, schema);
  await Promise.all([
    expect(database.query(slow)).rejects.toThrow("statement timeout"),
    expect(database.run(slow)).rejects.toThrow("statement timeout"),
  ]);
  const many = async (session) => {
    for (const _ of seqs(0, 20)) await session.query("SELECT pg_sleep(0.02)");
  };
  await Promise.all([database.snapshot(many), database.transaction(many)]);

  const frozen = await openImpatient(url, "write", { idleReaderMs: 300, idleWriterMs: 300 }, schema);
  const freeze = () =>
    until(async () => (await backendsOf(url, "state = 'idle in transaction'")).length === 0);
  await Promise.all(
    [frozen.snapshot(freeze), frozen.transaction(freeze)].map((cut) =>
      expect(cut).rejects.toThrow(/terminat|not queryable/),
    ),
  );
});

test("the password comes from a file or the URL, and is in no output", async () => {
  const url = await cluster.newDatabase("guarded");
  await fillStore(await open(url, "write", { password: PASSWORD }), ["bed1"], 3);
  const file = join(scratchFolder(), "password");
  writeFileSync(file, `${PASSWORD}\r\n`);
  const withPassword = (password) => url.replace("@", `:${password}@`);
  const results = await Promise.all(
    [
      ["summary", url, "--database-password-file", file, "--json"],
      ["verify", withPassword(encodeURIComponent(PASSWORD)), "--device", "bed2"],
      ["verify", url],
      ["sink", "--database", withPassword("s3cret-wrong"), "--broker-port", 0],
      ["export", withPassword(PASSWORD)],
      ["verify", `${url}?password=${encodeURIComponent(PASSWORD)}`, "--device", "bed2"],
      ["summary", withPassword("s3cret old"), "--database-password-file", file, "--sensor", "left"],
      ["verify", "postgress://db/matlink?password=s3cret"],
    ].map((args) => matlink([...args, "--log-level", "debug"])),
  );
  expect(results).toMatchObject([
    { code: 0, stdout: expect.stringContaining('"frames":3') },
    { code: 2, stderr: expect.stringContaining("no recording of bed2") },
    { code: 1, stderr: expect.stringContaining("the server asks for a password") },
    { code: 1, stderr: expect.stringContaining("password authentication failed") },
    { code: 2, stderr: expect.stringContaining("--database-password-file") },
    { code: 2, stderr: expect.stringContaining("no recording of bed2") },
    { code: 2, stderr: expect.stringContaining("no such --sensor") },
    { code: 2, stderr: expect.stringContaining("no such file") },
  ]);
  expect(JSON.stringify(results)).not.toContain("s3cret");
});

test("TLS is verified against the authority and the host, and a server with fsync off needs an option", async () => {
  const url = await cluster.newDatabase();
  await open(`postgres://matlink@/${nameIn(url)}?host=${cluster.folder}&port=${cluster.port}`);
  await expect(open(`${url}?sslmode=require`)).rejects.toThrow("the server offers no TLS");
  await cluster.run("openssl", ...SELF_SIGNED);
  const [cert, key] = ["cert.pem", "key.pem"].map((file) => join(cluster.folder, file));
  await cluster.crash();
  await cluster.start({ ssl: "on", ssl_cert_file: cert, ssl_key_file: key, fsync: "off" });
  onTestFinished(() => cluster.crash().then(() => cluster.start()));
  await expect(open(url)).rejects.toThrow(/fsync off.*--database-allow-fsync-off/);
  await expect(open(`${url}?sslmode=require`, "read")).rejects.toThrow("not from a trusted authority");
  const ca = readFileSync(cert, "utf8");
  await expect(open(url, "read", { ca, host: "localhost" })).rejects.toThrow(
    "a host name that the certificate has",
  );
  const { database } = await open(url, "read", { ca });
  expect(await database.query("SELECT ssl FROM pg_stat_ssl WHERE pid = pg_backend_pid()")).toEqual([[true]]);
  expect((await matlink(["verify", url, "--database-ca", cert])).code).toBe(0);

  const cwd = scratchFolder();
  await fillStore(new SqliteStore(join(cwd, "matlink.db"), "write"), ["bed1"], 3);
  const target = await cluster.newSchema();
  const [restore, allow] = [["restore", cwd, "--database", target], "--database-allow-fsync-off"];
  expect(await matlink(restore)).toMatchObject({ code: 1, stderr: expect.stringContaining(allow) });
  const restored = await matlink([...restore, allow]);
  const erased = await matlink(["erase", target, "--device", "bed1", "--yes", allow]);
  const sink = startMatlink(["sink", "--database", target, "--broker-port", 0, allow]);
  await sink.says(/Storing/);
  expect([restored.code, erased.code, await sink.stop()]).toEqual([0, 0, 0]);
  for (const { stderr } of [restored, erased, sink])
    expect(stderr.match(/rests on its provider/g)).toHaveLength(1);
});

test("a connection that breaks between two commits makes gateways compare their spools again", async () => {
  const url = await cluster.newDatabase();
  const store = await open(url);
  const { receiver, acks, log } = openReceiver(store);
  const watch = new StoreWatch(store, receiver.acknowledger, log);
  const sinkId = async () => {
    await watch.look(Date.now() * 1000);
    receiver.acknowledger.send("bed1", { receipts: [] });
    return acks.at(-1).sink;
  };
  const before = await sinkId();
  expect(await sinkId()).toBe(before);
  const others = "datname = current_database() AND pid <> pg_backend_pid()";
  await run("psql", [url, "-c", `SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE ${others}`]);
  await expect.poll(sinkId).not.toBe(before);
});
