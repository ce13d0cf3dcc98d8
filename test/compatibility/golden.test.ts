/** What each release stored must open, whole, in this one. Mend the product, never the files. */
import { readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import Database from "libsql";
import { describe, expect, test } from "vitest";
import { POSTGRES_SCHEMA } from "../../cloud-sink/store/postgres/postgres-schema.ts";
import { SqliteStore } from "../../cloud-sink/store/sqlite/sqlite-database.ts";
import { SQLITE_SCHEMA } from "../../cloud-sink/store/sqlite/sqlite-schema.ts";
import { StoreArchive } from "../../cloud-sink/store/store-archive.ts";
import { TABLES } from "../../cloud-sink/store/tables.ts";
import { CODEC_IDS } from "../../core/codec/codec.ts";
import { audit } from "../../core/recording/audit.ts";
import { FORMAT } from "../../core/recording/header.ts";
import { formatTime } from "../../core/recording/time.ts";
import { FrameMeasurer } from "../../core/summary/frame-measurer.ts";
import { decodePartial, PARTIAL_VERSION } from "../../core/summary/partial-format.ts";
import { BATCH_VERSION, decodeBatch } from "../../core/wire/batch.ts";
import { decodeCbor } from "../../core/wire/cbor.ts";
import { decodeAck } from "../../core/wire/messages.ts";
import { decodeStatus } from "../../core/wire/status.ts";
import { CURSOR_FORMAT } from "../../edge/spool/cursor.ts";
import { ARCHIVE_VERSION, itemLength } from "../../formats/cbor/archive-items.ts";
import { dumpOf } from "../cloud-sink/store-contract.ts";
import {
  GOLDEN,
  hashesIn,
  RELEASES,
  readConfiguration,
  readExpected,
  readProfile,
} from "../golden/releases.ts";
import { frame } from "../support/framing.ts";
import { matlink, parseNdjson } from "../support/processes.ts";
import { scratchFolder } from "../support/scratch.ts";
import { openReceiver } from "../support/sinks.ts";
import { copyOf, expectContent, framesIn, goldenBytes, startGateway, startSink } from "./opening.ts";

const namesIn = (release, folder) =>
  readdirSync(join(GOLDEN, release, folder)).map((name) => `${folder}/${name}`);
/** The lines of a recording's first segment, as its gateway wrote them. */
const firstSegment = (release, spool, recording) =>
  parseNdjson(
    String(
      goldenBytes(
        release,
        namesIn(release, spool).find((path) => path.includes(`${recording}-${"0".repeat(12)}.ndjson`)),
      ),
    ),
  );
const auditOf = (path) => audit(new StoreArchive(new SqliteStore(path, "read")));

test("no golden file has changed, gone, or come without its hash", () => {
  const pinned = readFileSync(join(GOLDEN, "SHA256SUMS"), "utf8").trim().split("\n");
  const found = Object.entries(hashesIn(GOLDEN)).filter(([path]) => path.includes("/"));
  expect(found.map(([path, hash]) => `${hash}  ${path}`).sort()).toEqual(pinned.sort());
});

test("every version of every format has a golden file", () => {
  const upTo = (latest) => {
    const [, name, count] = /^(\D*)(\d+)$/.exec(latest);
    return Array.from({ length: Number(count) }, (_, index) => `${name}${index + 1}`);
  };
  const marksIn = (folder, pattern, markOf) =>
    [
      ...new Set(
        RELEASES.flatMap((release) =>
          namesIn(release, folder)
            .filter((path) => pattern.test(path))
            .map((path) => String(markOf(goldenBytes(release, path)))),
        ),
      ),
    ].sort((a, b) => a.localeCompare(b, "en", { numeric: true }));
  const formatOf = (bytes) => JSON.parse(bytes.toString().split("\n")[0]).format;
  expect({
    gzipSegment: marksIn("spool-gzip", /ndjson\.gz$/, formatOf),
    plainSegment: marksIn("spool-plain", /ndjson$/, formatOf),
    cursor: marksIn("spool-gzip", /cursor/, formatOf),
    partial: marksIn(
      "spool-gzip/summaries",
      /gz$/,
      (bytes) => JSON.parse(bytes.subarray(4, 4 + bytes.readUInt32LE())).v,
    ),
    batch: marksIn("messages", /cbor$/, (bytes) => decodeCbor(bytes).v),
    codec: marksIn("messages", /cbor$/, (bytes) => decodeCbor(bytes).codec),
    archive: marksIn("exports", /cbor$/, (bytes) => decodeCbor(bytes.subarray(0, itemLength(bytes))).v),
    // SQLite keeps `user_version` at this offset.
    sqlite: marksIn("sink", /db\.gz$/, (bytes) => bytes.readUInt32BE(60)),
    postgres: marksIn(
      "sink",
      /sql\.gz$/,
      (bytes) => /matlink_schema \(version\) FROM stdin;\n(\d+)/.exec(bytes)[1],
    ),
  }).toEqual({
    gzipSegment: upTo(FORMAT),
    plainSegment: upTo(FORMAT),
    cursor: upTo(CURSOR_FORMAT),
    partial: upTo(PARTIAL_VERSION),
    batch: upTo(BATCH_VERSION),
    codec: CODEC_IDS.toSorted(),
    archive: upTo(ARCHIVE_VERSION),
    sqlite: upTo(SQLITE_SCHEMA.migrations.length),
    postgres: upTo(POSTGRES_SCHEMA.migrations.length),
  });
});

test("a store of the first schema is read unchanged, restored, and migrated to the same rows", async () => {
  const path = copyOf("release-1.0", "sink/schema-1.db.gz");
  const restored = scratchFolder();
  const before = hashesIn(dirname(path));
  const [restoring] = await Promise.all([
    matlink(["restore", path, "--data", restored]),
    expectContent(path, readExpected("release-1.0")["schema-1"]),
  ]);
  expect(restoring).toMatchObject({ code: 0 });
  expect(hashesIn(dirname(path))).toEqual(before);
  const rows = await dumpOf(new SqliteStore(join(restored, "matlink.db"), "read"));
  expect(await dumpOf(new SqliteStore(path, "write"))).toEqual(rows);
  expect(await auditOf(path)).toMatchObject(readExpected("release-1.0")["schema-1"].verify);
});

describe.each(RELEASES)("%s", (release) => {
  const expected = readExpected(release);
  const message = (name) => goldenBytes(release, `messages/${name}`);

  test.each(["spool-gzip", "spool-plain", ...namesIn(release, "exports")])("%s opens whole", async (name) => {
    await expectContent(copyOf(release, name), expected[name]);
  });

  // A summary would not show it: it falls back on the frames.
  test.each(["spool-gzip", "spool-plain"])("the partials of %s are read", (spool) => {
    const paths = namesIn(release, `${spool}/summaries`);
    expect(paths).not.toEqual([]);
    for (const path of paths) {
      const [recording, , , frames] = path.split("/").at(-1).split("_");
      const measurer = new FrameMeasurer(firstSegment(release, spool, recording)[0]);
      expect(decodePartial(goldenBytes(release, path), measurer).frames).toBe(Number(frames));
    }
  });

  test("a gateway resumes from its cursor, and an upload brings the rest", async () => {
    const [spool, data] = [copyOf(release, "spool-gzip"), scratchFolder()];
    const { recordings, sinks } = JSON.parse(goldenBytes(release, "spool-gzip/cursor.json"));
    const { recording, end, acknowledged } = recordings.at(-1);
    const sink = await startSink("--data", data);
    const store = new SqliteStore(join(data, "matlink.db"), "read");
    const storedOf = async (id) => (await store.recording({ device: "bed1", recording: id }))?.stored;
    const gateway = startGateway(spool, "bed1", "--broker", sink.url);
    // A cursor that names its sink tells this one apart, which then gets the history too.
    await expect.poll(() => storedOf(recording)).toEqual([[sinks ? 0 : acknowledged[0][1], end]]);
    expect(await gateway.stop()).toBe(0);
    if (!sinks) expect(await storedOf(recordings[0].recording)).toBeUndefined();

    const upload = await matlink(["upload", copyOf(release, "spool-gzip"), "--broker", sink.url]);
    expect(upload).toMatchObject({ code: 0 });
    const wanted = framesIn(expected["spool-gzip"].lines);
    expect(framesIn(parseNdjson((await matlink(["export", data])).stdout)).slice(0, wanted.length)).toEqual(
      wanted,
    );
  });

  test("a sink starts on its database, loses nothing of it, and adds what a gateway still owed", async () => {
    const path = copyOf(release, "sink/matlink.db.gz");
    const sink = await startSink("--data", dirname(path));
    await expectContent(dirname(path), expected.sink);
    const gateway = startGateway(copyOf(release, "spool-plain"), "bed2", "--broker", sink.url);
    const { device, recording, stored } = expected["spool-plain"].verify.recordings.at(-1);
    const store = new SqliteStore(path, "read");
    await expect.poll(async () => (await store.recording({ device, recording })).stored).toEqual(stored);
    expect(await Promise.all([gateway.stop(), sink.stop()])).toEqual([0, 0]);
  });

  test("a backup is restored to the rows of its store, which has some in every table", async () => {
    const [backup, data] = [copyOf(release, "sink/backup.db.gz"), scratchFolder()];
    const original = copyOf(release, "sink/matlink.db.gz");
    expect(await matlink(["restore", backup, "--data", data])).toMatchObject({ code: 0 });
    const restored = join(data, "matlink.db");
    expect(await dumpOf(new SqliteStore(restored, "read"))).toEqual(
      await dumpOf(new SqliteStore(original, "write")),
    );
    expect(await auditOf(restored)).toMatchObject(expected.sink.verify);
    const counts = Object.keys(TABLES).map(
      (table) => new Database(restored).prepare(`SELECT count(*) AS n FROM ${table}`).get().n,
    );
    if (release === RELEASES.at(-1)) expect(counts).not.toContain(0);
    const erased = await new SqliteStore(restored, "read").erased({ device: "bed3", recording: "gone" });
    expect(erased).toEqual(release === "release-1.0" ? [] : [[0, 100]]);
  });

  test("a sink takes its gateway's messages, and answers as that gateway expects", async () => {
    const store = new SqliteStore(":memory:", "write");
    const { deliver, receiver } = openReceiver(store);
    const receiptIn = (name, key) => JSON.parse(message(name)).receipts.find((receipt) => receipt[key]);
    for (const [codec, spool] of [
      ["packed", "spool-gzip"],
      ["plain", "spool-plain"],
    ]) {
      const { device, recording } = JSON.parse(message(`${codec}-header.json`));
      const { seq, count } = decodeCbor(message(`${codec}-batch.cbor`));
      expect(await deliver("header", message(`${codec}-header.json`), device)).toMatchObject({
        recording,
        held: [],
      });
      expect(await deliver("frames", message(`${codec}-batch.cbor`), device)).toMatchObject({
        recording,
        stored: [[seq, seq + count]],
      });
      const [, ...lines] = firstSegment(release, spool, recording);
      const { frames } = decodeBatch(await store.payload({ device, recording }, seq));
      expect(frames.map(({ seq, timeUs, cells }) => [seq, formatTime(timeUs), [...cells]])).toEqual(
        lines.slice(seq, seq + count).map((line) => [line.seq, line.dateTime, line.pressureMatrix.flat()]),
      );
    }
    expect(await deliver("loss", message("loss.json"))).toMatchObject(receiptIn("ack-lost.json", "lost"));
    await deliver("clock", message("clock.json"));
    expect(await store.anchors("bed1")).toContainEqual({
      device: "bed1",
      anchor: JSON.parse(message("clock.json")),
    });
    await deliver("status", message("status.json"));
    expect((await store.status(JSON.parse(message("status.json")))).text).toBe(
      String(message("status.json")),
    );
    expect(receiver.counts).toMatchObject({ refusedBatches: 0, unreadableMessages: 0 });
  });

  test("its sink's acknowledgements and its gateway's status are read in full", () => {
    for (const name of ["ack-held.json", "ack-lost.json", "ack-stored.json"])
      expect(decodeAck(message(name))).toMatchObject(JSON.parse(message(name)));
    expect(decodeStatus(message("status.json"))).toMatchObject(JSON.parse(message("status.json")));
  });

  test("its configuration file passes, and means what it meant", async () => {
    const cwd = copyOf(release, "settings");
    expect(await matlink(["gateway", "--config", "matlink.yaml", "--check"], { cwd })).toMatchObject({
      code: 0,
      stderr: "",
    });
    const { given } = await readConfiguration(join(cwd, "matlink.yaml"));
    expect(given.problems).toEqual([]);
    expect({ settings: given.settings, mats: given.mats.map(({ settings }) => settings) }).toMatchObject(
      expected.configuration,
    );
  });

  test.each(Object.keys(expected.profiles))("%s reads its mat's bytes as it did", async (name) => {
    const written = await readProfile(join(GOLDEN, release, "settings", name));
    const { frames } = frame(written, goldenBytes(release, `settings/${name.replace("yaml", "bin")}`));
    expect(frames).toEqual(expected.profiles[name]);
  });
});
