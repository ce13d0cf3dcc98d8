/** A sink's store on a real disk of 8 MiB that has no room left. */
import { copyFileSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { eraseDevice } from "../../cloud-sink/retention/erase-device.ts";
import { SqliteStore } from "../../cloud-sink/store/sqlite/sqlite-database.ts";
import { copyOf } from "../compatibility/opening.ts";
import { cellsFor, NAME, START_US, seqs, testHeader } from "../support/frames.ts";
import { freePort } from "../support/free-port.ts";
import { until } from "../support/processes.ts";
import { seededRandom } from "../support/random.ts";
import { batchPayload } from "../support/sinks.ts";
import { fillToTheLastByte, mount, needsRoot } from "./mounts.ts";
import { createRig } from "./rig.ts";

/** Of frames of 16×16 cells, which take 512 bytes each. */
function batchOf(device, start, end) {
  const frames = seqs(start, end).map((seq) => ({
    seq,
    timeUs: START_US + seq * 10_000,
    cells: cellsFor(seq, 256),
  }));
  return batchPayload(start, end, headerOf(device), frames);
}
const headerOf = (device) => testHeader({ device, rows: 16, cols: 16 });

async function smallDisk(context) {
  needsRoot(context);
  const rig = await createRig();
  mount(rig, "disk", "-t", "tmpfs", "-o", "size=8m", "tmpfs");
  const folder = join(rig.cwd, "disk/data");
  return {
    ...rig,
    folder,
    file: join(folder, "matlink.db"),
    fill: () => fillToTheLastByte(join(rig.cwd, "disk/filler")),
    mentions: (text) => readdirSync(folder).filter((name) => readFileSync(join(folder, name)).includes(text)),
  };
}

async function servedDisk(context) {
  const disk = await smallDisk(context);
  await disk.startBroker();
  const { client, on } = await disk.listen();
  const http = `127.0.0.1:${await freePort()}`;
  const get = (path) => fetch(`http://${http}${path}`);
  const ends = {};
  return {
    ...disk,
    get,
    start: (options) => disk.startSink({ data: "disk/data", http, ...options }),
    health: async () => (await get("/healthz")).status,
    /** Sends a device's next frames, and says whether the sink stored them. */
    async send(sink, device, count) {
      const [start, acks, logged] = [ends[device] ?? 0, on("ack").length, sink.stderr.length];
      if (start === 0) client.publish(`matlink/${device}/header`, headerOf(device).text);
      client.publish(`matlink/${device}/backlog`, Buffer.from(batchOf(device, start, start + count)));
      const isStored = () =>
        on("ack")
          .slice(acks)
          .some(({ payload }) =>
            JSON.parse(payload).receipts.some(({ stored }) =>
              stored?.some(([, end]) => end === start + count),
            ),
          );
      await until(() => isStored() || /Cannot store: the disk is full/.test(sink.stderr.slice(logged)));
      if (isStored()) ends[device] = start + count;
      return isStored();
    },
    ends,
  };
}

test.for([
  ["itself", "runs on"],
  ["another file", "was stopped"],
  ["another file", "was killed"],
])(
  "on a disk filled by %s, a sink that %s serves, and stores again after an erasure",
  async ([filler, fate], context) => {
    const disk = await servedDisk(context);
    let sink = await disk.start();
    expect(await disk.send(sink, "bed1", 100)).toBe(true);
    for (const _ of seqs(0, 2)) expect(await disk.send(sink, "room-17", 1000)).toBe(true);
    if (filler === "itself") while (await disk.send(sink, "bed1", 1000));
    else {
      await sink.stop(fate === "was killed" ? "SIGKILL" : "SIGTERM");
      disk.fill();
      sink = await disk.start();
      expect(await disk.send(sink, "bed1", 100)).toBe(false);
    }
    // Whatever the sink lets go of, it never gets back.
    disk.fill();
    expect(await disk.health()).toBe(503);
    expect(await (await disk.get("/api/summary?device=room-17")).json()).toMatchObject({ frames: 2000 });

    expect(await disk.matlink("erase", "disk/data", "--device", "room-17", "--yes")).toMatchObject({
      code: 0,
    });
    expect(disk.mentions("room-17")).toEqual([]);
    expect(await disk.health()).toBe(200);
    expect(await disk.send(sink, "bed1", 1000)).toBe(true);
    expect(await sink.stop()).toBe(0);
    expect(await disk.verify("disk/data")).toMatchObject({ frames: disk.ends.bed1 });
  },
);

test("retention frees room on a disk with no byte left, and keeps the summaries", async (context) => {
  const disk = await servedDisk(context);
  const first = await disk.start();
  while (await disk.send(first, "bed1", 1000));
  const frames = disk.ends.bed1;
  await first.stop();
  disk.fill();
  expect(await disk.verify("disk/data")).toMatchObject({ frames });
  const sink = await disk.start({ keepFrames: "1s" });
  await until(
    async () =>
      (await disk.health()) === 200 &&
      /expired_frames_total [1-9]/.test(await (await disk.get("/metrics")).text()),
  );
  expect(await (await disk.get("/api/summary?device=bed1")).json()).toMatchObject({ frames });
  expect(await disk.send(sink, "bed2", 500)).toBe(true);
  expect(sink.stderr).not.toContain("Cannot apply retention");
});

test("a store from before there was a reserve is served from a full disk, and is upgraded once there is room", async (context) => {
  const disk = await servedDisk(context);
  mkdirSync(disk.folder);
  copyFileSync(copyOf("release-1.0", "sink/matlink.db.gz"), disk.file);
  const before = await disk.verify("disk/data");
  disk.fill();
  const sink = await disk.start();
  await sink.says(/no reserve yet/);
  expect(await disk.health()).toBe(503);
  expect(await (await disk.get("/api/mats")).text()).toContain(before.recordings[0].device);
  expect(await disk.verify("disk/data")).toEqual(before);
  rmSync(join(disk.cwd, "disk/filler"));
  expect(await disk.health()).toBe(200);
  expect(await disk.send(sink, "new", 100)).toBe(true);
});

test("an erasure with no room to rewrite the file leaves no trace, and changes no other row", async (context) => {
  const disk = await smallDisk(context);
  const store = new SqliteStore(disk.file, "write");
  // Rows of many sizes in no order, so that they often move between pages.
  const random = seededRandom();
  const addSome = async (writer) => {
    for (const _ of seqs(0, 100)) {
      const [device, seq] = [random(4) ? "room-17" : "bed1", random(1e12)];
      const index = { range: [seq, seq + 1], headerId: 1, earliestUs: 0, latestUs: 0 };
      await writer.addBatch(
        { ...NAME, device },
        index,
        Buffer.alloc(random(20) ? random(900) : 20_000, device),
      );
    }
  };
  while (!(await store.isFull())) await store.transaction(addSome).catch(() => {});
  const kept = () =>
    store.database.query("SELECT first_seq, hex(payload) FROM batches WHERE device = 'bed1'");
  const before = JSON.stringify(await kept());
  const fileBytes = statSync(disk.file).size;
  disk.fill();
  // Removing the rows is not enough.
  await eraseDevice({ transaction: store.transaction.bind(store), scrub: async () => {} }, "room-17");
  expect(disk.mentions("room-17")).toContain("matlink.db");
  await store.scrub();
  expect(disk.mentions("room-17")).toEqual([]);
  expect(JSON.stringify(await kept()) === before).toBe(true);
  expect(await store.database.query("PRAGMA integrity_check")).toEqual([["ok"]]);
  expect(statSync(disk.file).size).toBe(fileBytes);
});

test("while a long read holds on to the log of a full disk, storing leaves room in it for freeing", async (context) => {
  const disk = await smallDisk(context);
  const store = new SqliteStore(disk.file, "write");
  let next = 0;
  const add = () =>
    store.transaction((writer) => {
      const index = { range: [next, ++next], headerId: 1, earliestUs: 0, latestUs: 0 };
      return writer.addBatch(NAME, index, Buffer.alloc(50_000));
    });
  const remove = (seq) =>
    store.transaction((writer) => writer.removeBatches(NAME, [seq, seq + 1]), "freeing");
  const addAll = async () => {
    while (!(await store.isFull())) await add().catch(() => {});
  };
  await addAll();
  disk.fill();
  for (const seq of seqs(0, 80)) await remove(seq);
  await new SqliteStore(disk.file, "read").database.snapshot(async (session) => {
    await session.query("SELECT count(*) FROM batches");
    await addAll();
    for (const seq of seqs(80, 84)) await remove(seq);
  });
  await expect(add()).resolves.toBeUndefined();
});
