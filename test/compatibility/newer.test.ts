/** What a later release wrote is refused by name, and keeps every byte. */
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { gunzipSync, gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { expireFrames } from "../../cloud-sink/retention/expire-frames.ts";
import { SqliteStore } from "../../cloud-sink/store/sqlite/sqlite-database.ts";
import { StoreArchive } from "../../cloud-sink/store/store-archive.ts";
import { crc32 } from "../../core/codec/crc32.ts";
import { addChecksum, stripChecksum } from "../../core/codec/ndjson/frame-line.ts";
import { audit } from "../../core/recording/audit.ts";
import { Summaries } from "../../core/summary/summaries.ts";
import { decodeCbor, encodeCbor } from "../../core/wire/cbor.ts";
import { DiskFolder } from "../../edge/spool/folder.ts";
import { gzipFormat } from "../../edge/spool/gzip-format.ts";
import { PartialFiles } from "../../edge/spool/partial-files.ts";
import { SpoolOutbox } from "../../edge/spool/spool-outbox.ts";
import { GatewayArchive } from "../../edge/summary/gateway-archive.ts";
import { FileSource } from "../../formats/file-source.ts";
import { hashesIn, readExpected } from "../golden/releases.ts";
import { matlink } from "../support/processes.ts";
import { scratchFolder } from "../support/scratch.ts";
import { openReceiver } from "../support/sinks.ts";
import { openSpool, readSpool } from "../support/spools.ts";
import { World } from "../support/world.ts";
import { copyOf, goldenBytes, idleBroker, startGateway } from "./opening.ts";

const RELEASE = "release-1.0";
const expected = readExpected(RELEASE);

const replaced = (bytes, from, to) =>
  Buffer.from(Buffer.from(bytes).toString("latin1").replace(from, to), "latin1");
const newerPartial = (packed) => gzipSync(replaced(gunzipSync(packed), '{"v":1', '{"v":9'));
const refusal = (what) => ({
  code: 1,
  stdout: "",
  stderr: expect.stringContaining(`${what} needs a newer matlink`),
});

function newerBatch(payload, changes) {
  const bytes = Buffer.from(encodeCbor({ ...decodeCbor(payload), ...changes }));
  bytes.writeUInt32BE(crc32(bytes.subarray(0, -4)), bytes.length - 4);
  return bytes;
}

/** Its segments say matlink/9, and what follows each header is nothing that this release could read. */
async function newerSpool(name) {
  const spool = copyOf(RELEASE, name);
  const segments = readdirSync(spool).filter((file) => /ndjson(\.gz)?$/.test(file));
  for (const file of segments) {
    const [line] = String(goldenBytes(RELEASE, `${name}/${file}`)).split("\n");
    const text = stripChecksum(Buffer.from(line)).text.replace("matlink/1", "matlink/9");
    const header = file.endsWith(".gz")
      ? await gzipFormat.encodeHeader({ text, fields: JSON.parse(text) })
      : `${addChecksum(text)}\n`;
    writeFileSync(join(spool, file), Buffer.concat([Buffer.from(header), Buffer.alloc(3000, "later")]));
  }
  for (const ending of [".tmp", ".64.damaged"]) writeFileSync(join(spool, segments[0] + ending), "later");
  const refused = (_, seq) => `${seq}-${Number(seq) + 1}.refused.lost`;
  writeFileSync(join(spool, segments.at(-1).replace(/(\d+)\.ndjson.*/, refused)), "");
  return spool;
}

function withNewerCursor(spool) {
  writeFileSync(join(spool, "cursor.json"), `${addChecksum('{"format":"matlink-cursor/9","later":[]}')}\n`);
  return spool;
}

/** Each command that reads a PATH. */
const readersOf = async (path) =>
  Promise.all(
    [["verify"], ["export"], ["summary"], ["upload", "--broker", await idleBroker()]].map(
      ([command, ...more]) => matlink([command, path, ...more]),
    ),
  );

describe("a spool", () => {
  test("with newer segments is refused by each command that reads it", async () => {
    const spool = await newerSpool("spool-gzip");
    const before = hashesIn(spool);
    expect(await readersOf(spool)).toMatchObject(Array(4).fill(refusal("format matlink/9")));
    expect(hashesIn(spool)).toEqual(before);
  });

  test("with newer plain segments, or a newer cursor, is refused too", async () => {
    await expect(readSpool(new DiskFolder(await newerSpool("spool-plain")))).rejects.toThrow(
      "matlink/9 needs a newer matlink",
    );
    const spool = withNewerCursor(copyOf(RELEASE, "spool-plain"));
    await expect(readSpool(new DiskFolder(spool))).rejects.toThrow(
      "cursor.json: format matlink-cursor/9 needs a newer matlink",
    );
  });

  test("with both still lets a gateway start, which says what it leaves alone", async () => {
    const spool = withNewerCursor(await newerSpool("spool-gzip"));
    const before = hashesIn(spool);
    const gateway = startGateway(spool, "bed1");
    await gateway.says(/matlink\/9 needs a newer matlink. Its files are left as they are/);
    expect(await gateway.stop()).toBe(0);
    expect(gateway.stderr).toContain("matlink-cursor/9 needs a newer matlink");
    expect(hashesIn(spool)).toMatchObject(before);
    expect(readdirSync(spool)).toContainEqual(expect.stringMatching(/^000003-bed1-.*gz$/));
  });

  test.each(["spool-gzip", "spool-plain"])(
    "%s, newer, is not sent, repaired, called lost or removed for room",
    async (name) => {
      const path = await newerSpool(name);
      const cursorOf = () => JSON.parse(readFileSync(join(path, "cursor.json"))).recordings;
      const [{ "cursor.json": _, ...before }, known] = [hashesIn(path), cursorOf()];
      const { spool, log, record, close } = await openSpool(new DiskFolder(path), { maxBytes: 4000 });
      // The uplink may come first, before any background task has run.
      const outbox = new SpoolOutbox(spool, () => 0, log);
      const [owed] = outbox.owed();
      expect(await outbox.read(owed.name, owed.frames[0])).toBeUndefined();
      expect(log.lines).toEqual([expect.stringContaining("Its files are left as they are")]);
      await record(60);
      await new GatewayArchive(spool, () => false).prune();
      expect([...outbox.owed()].map(({ name }) => name)).toEqual([spool.recording]);
      await close();

      expect(log.lines).toContainEqual(expect.stringContaining("The spool is full"));
      const earlier = Object.entries(hashesIn(path)).filter(([file]) => !/^(000003|cursor)/.test(file));
      expect(Object.fromEntries(earlier)).toEqual(before);
      expect(cursorOf().slice(0, 2)).toEqual(expect.arrayContaining(known));
    },
  );

  test("with newer partials is summed up from its frames, and they are neither replaced nor removed", async () => {
    const spool = copyOf(RELEASE, "spool-gzip");
    const folder = join(spool, "summaries");
    for (const name of readdirSync(folder))
      writeFileSync(join(folder, name), newerPartial(readFileSync(join(folder, name))));
    const before = hashesIn(folder);
    const { frames, peakPressure } = expected["spool-gzip"].summaries[0];
    const archive = await readSpool(new DiskFolder(spool));
    expect(await new Summaries(archive).summary("bed1", {})).toMatchObject({ frames, peakPressure });

    const partialFiles = new PartialFiles(new DiskFolder(spool));
    const [first] = await partialFiles.list();
    await partialFiles.save(first.recording, first, Buffer.from("ours"), () => Infinity);
    while (await partialFiles.removeOne());
    expect(hashesIn(folder)).toEqual(before);
  });
});

describe("a file", () => {
  const archive = goldenBytes(RELEASE, "exports/archive.cbor");
  const ndjson = goldenBytes(RELEASE, "exports/frames.ndjson");
  const batch = goldenBytes(RELEASE, "messages/packed-batch.cbor");
  const later = (bytes) => replaced(bytes, "matlink/1", "matlink/9");
  const saved = (bytes) => {
    const path = join(scratchFolder(), "night");
    writeFileSync(path, bytes);
    return path;
  };

  test.each([
    ["an archive", replaced(archive, "av\x01", "av\x09"), "byte 0: archive: version 9"],
    ["an archive's header", later(archive), "format matlink/9"],
    ["an archive's last batch", Buffer.concat([archive, newerBatch(batch, { v: 9 })]), "batch: version 9"],
    ["a batch's codec", newerBatch(batch, { codec: "later" }), 'codec "later"'],
    ["NDJSON", later(ndjson), "line 1: header: format matlink/9"],
    ["NDJSON's last recording", Buffer.concat([ndjson, later(ndjson)]), "format matlink/9"],
    ["a JSON document", later(goldenBytes(RELEASE, "exports/frames.json")), "format matlink/9"],
  ])("is refused, and not called damaged, if %s is newer", async (_, bytes, what) => {
    await expect(audit(new FileSource(saved(bytes)))).rejects.toThrow(
      `${what} needs a newer matlink. Upgrade`,
    );
  });

  test("is refused by each command that reads it", async () => {
    const path = saved(replaced(archive, "av\x01", "av\x09"));
    expect(await readersOf(path)).toMatchObject(Array(4).fill(refusal("version 9")));
  });
});

describe("a store", () => {
  const open = (name = "matlink") => new SqliteStore(copyOf(RELEASE, `sink/${name}.db.gz`), "write");
  const { device, recording, stored } = expected.sink.verify.recordings.find(
    ({ expired }) => expired.length > 0,
  );
  const name = { device, recording };

  function withNewerSchema(file) {
    const path = copyOf(RELEASE, `sink/${file}.db.gz`);
    const bytes = readFileSync(path);
    bytes.writeUInt32BE(99, 60);
    writeFileSync(path, bytes);
    return path;
  }

  async function makePartialsNewer({ database }, where) {
    const rows = await database.query(
      `SELECT rowid, payload FROM partials WHERE recording = $1 AND ${where}`,
      [recording],
    );
    expect(rows).not.toEqual([]);
    for (const [id, payload] of rows)
      await database.run("UPDATE partials SET payload = $1 WHERE rowid = $2", [newerPartial(payload), id]);
    return () => database.query(`SELECT * FROM partials WHERE rowid IN (${rows.map(([id]) => id)})`);
  }

  test("or backup of a newer schema is refused by each command, and nothing is made of it", async () => {
    const [data, backup, out] = [
      dirname(withNewerSchema("matlink")),
      withNewerSchema("backup"),
      scratchFolder(),
    ];
    const before = [data, dirname(backup)].map(hashesIn);
    const others = [
      ["sink", "--data", data, "--broker", await idleBroker()],
      ["erase", data, "--device", "bed1", "--yes"],
      ["backup", data, "--output", join(out, "backup.db")],
      ["restore", backup, "--data", out],
    ];
    const results = await Promise.all([readersOf(data), ...others.map((args) => matlink(args))]);
    expect(results.flat()).toMatchObject(Array(8).fill(refusal("schema version 99")));
    expect([data, dirname(backup), out].map(hashesIn)).toMatchObject([...before, {}]);
    expect(readdirSync(out)).toEqual([]);
  });

  test("with a newer batch refuses to read it, and keeps it when its frames come again", async () => {
    const store = open();
    const [{ range }] = await store.batches(name, stored[0], 1);
    const payload = await store.payload(name, range[0]);
    const newer = newerBatch(payload, { codec: "later" });
    await store.database.run("UPDATE batches SET payload = $1 WHERE payload = $2", [newer, payload]);
    await expect(audit(new StoreArchive(store))).rejects.toThrow(
      'codec "later" needs a newer matlink. Upgrade',
    );
    expect(await openReceiver(store).deliver("backlog", payload)).toMatchObject({ stored: [range] });
    expect(Buffer.from(await store.payload(name, range[0]))).toEqual(newer);
  });

  test.each([
    ["a block's partial", "level < 2 AND first_seq = 0"],
    ["a remnant", "(level = 1 OR first_seq >= 2048)"],
  ])("gives no summary if all that is left of expired frames is %s of a newer version", async (_, where) => {
    const store = open();
    await makePartialsNewer(store, where);
    await expect(new Summaries(new StoreArchive(store)).summary(device, {})).rejects.toThrow(
      /expired frames .*: partial summary: version 9 needs a newer matlink/,
    );
  });

  test("passes over newer partials whose frames it has, and keeps them through a save and an expiry", async () => {
    const store = open("schema-1");
    const archive = new StoreArchive(store);
    const rowsOf = await makePartialsNewer(store, "first_seq = 0");
    const before = await rowsOf();
    const [index] = await store.partials(name, 0, [0, 1]);
    await archive.savePartial(name, index, Buffer.from("ours"));
    expect(await expireFrames(store, name, [0, 2200], new AbortController().signal)).toBeGreaterThan(2048);
    expect(await rowsOf()).toEqual(before);
    const { frames, peakPressure } = expected["schema-1"].summaries[0];
    expect(await new Summaries(archive).summary(device, {})).toMatchObject({ frames, peakPressure });
  });
});

test.each([
  ["batch version", "frames|backlog", (payload) => newerBatch(payload, { v: 9 })],
  ["codec", "frames|backlog", (payload) => newerBatch(payload, { codec: "later" })],
  ["header", "header", (payload) => replaced(payload, "matlink/1", "matlink/9")],
])(
  "frames of a %s that the sink does not know wait in the spool until it is upgraded",
  async (_, channels, change) => {
    const world = await new World().boot();
    const receive = world.receiver.receive.bind(world.receiver);
    world.receiver.receive = (topic, payload, retained) =>
      receive(topic, new RegExp(`/(${channels})$`).test(topic) ? change(payload) : payload, retained);
    await world.run(3000);
    await world.stop();
    expect(world.log.lines).toContainEqual(expect.stringContaining("needs a newer matlink"));

    world.useStore(world.store);
    await world.boot();
    await world.drain();
    expect(await world.atSink()).toMatchObject([{ stored: [[0, 300]], pending: [], lost: [] }]);
  },
);
