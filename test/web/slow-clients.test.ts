import { subscribe } from "node:diagnostics_channel";
import { once } from "node:events";
import { get } from "node:http";
import { afterAll, afterEach, beforeAll, expect, onTestFinished, test, vi } from "vitest";
import { StoreArchive } from "../../cloud-sink/store/store-archive.ts";
import { formatTime } from "../../core/recording/time.ts";
import { HTTP_LIMITS } from "../../web/api/limits.ts";
import { cellsFor, START_US, seqs } from "../support/frames.ts";
import { heldBytes } from "../support/heap.ts";
import { until } from "../support/processes.ts";
import { openServedSink } from "../support/served-sink.ts";

const BATCHES = 120;
const EXPORT = `/api/export?from=${formatTime(START_US)}&to=${formatTime(START_US + 3600e6)}`;

const sink = await openServedSink();

/** The server's side of each answer that it has not finished with. */
const underWay = new Set();
subscribe("http.server.request.start", ({ response }) => {
  underWay.add(response.once("close", () => underWay.delete(response)));
});
const untilAllEnded = () => until(() => underWay.size === 0, 30_000);

// 57 MB as NDJSON, which is far more than the kernel's socket buffers take.
beforeAll(async () => {
  const cells = cellsFor(0, 1024);
  await sink.record(
    { rows: 32, cols: 32 },
    seqs(0, 100 * BATCHES).map((seq) => ({ seq, timeUs: START_US + seq * 10_000, cells })),
  );
});
afterAll(() => sink.close());
afterEach(async () => {
  vi.restoreAllMocks();
  // The server learns only later that a client has gone, and the next test counts on every slot.
  for (const answer of underWay) answer.destroy();
  await untilAllEnded();
});

/** Takes the headers, and then reads nothing. */
async function stall(path, port = sink.port) {
  const [response] = await once(get({ host: "127.0.0.1", port, path, agent: false }), "response");
  expect(response.statusCode).toBe(200);
  return response.on("error", () => {});
}

async function countLines(response) {
  let lines = 0;
  for await (const piece of response)
    for (let at = piece.indexOf(10); at >= 0; at = piece.indexOf(10, at + 1)) lines++;
  return lines;
}

/** Lets the server's idle limit run out on an answer, at the next quiet moment instead of after a minute. */
function runOutIdleLimit({ socket }) {
  expect(socket.timeout).toBe(HTTP_LIMITS.idleMs);
  socket.setTimeout(1);
}

function holdOutlines(released) {
  const { outlines } = StoreArchive.prototype;
  return vi.spyOn(StoreArchive.prototype, "outlines").mockImplementation(function (device) {
    return released.then(() => outlines.call(this, device));
  });
}

const statusOfExport = async () => (await sink.ask(EXPORT, { method: "HEAD" })).status;

test("downloads that nobody reads stop reading the store, hold little, and go on when read", async () => {
  const other = await openServedSink({}, sink.store);
  onTestFinished(other.close);
  const before = heldBytes();
  let reads = 0;
  const payload = sink.store.payload.bind(sink.store);
  // A spy would keep every result.
  sink.store.payload = (...call) => {
    reads++;
    return payload(...call);
  };
  const stalled = await Promise.all(seqs(0, 4).map(() => stall(EXPORT)));
  // One that is read sets the pace: in the turns that it takes to finish, the four would too, if nothing held them.
  expect(await countLines(await stall(EXPORT, other.port))).toBe(1 + 100 * BATCHES);
  expect(reads - BATCHES).toBeLessThan((4 * BATCHES) / 3);
  expect(heldBytes() - before).toBeLessThan(16e6);

  const refused = await sink.ask(EXPORT);
  expect([refused.status, refused.headers["retry-after"], refused.json.error]).toEqual([
    503,
    "1",
    expect.stringContaining("4 downloads are under way"),
  ]);
  expect((await sink.ask("/api/live")).status).toBe(200);

  for (const response of stalled.slice(1)) response.destroy();
  expect(await countLines(stalled[0])).toBe(1 + 100 * BATCHES);
});

test("a download that is abandoned, or only asked about, gives its slot back", async () => {
  for (let round = 0; round < 5; round++) {
    (await stall(EXPORT)).destroy();
    await untilAllEnded();
    expect(await statusOfExport()).toBe(200);
  }
});

test("a store that fails midway cuts the download, so that half a file is not taken for the whole", async () => {
  const response = await stall(EXPORT);
  vi.spyOn(sink.store, "payload").mockRejectedValue(new Error("disk gone"));
  await expect(response.forEach(() => {})).rejects.toThrow("aborted");
  expect(sink.log.lines.at(-1)).toContain("broke off: disk gone");
});

test("a client that stops reading is dropped", async () => {
  const stalled = await Promise.all(seqs(0, 4).map(() => stall(EXPORT)));
  const answers = [...underWay];
  expect(await statusOfExport()).toBe(503);
  for (const answer of answers) runOutIdleLimit(answer);
  await untilAllEnded();
  expect(await statusOfExport()).toBe(200);
  for (const response of stalled) await expect(countLines(response)).rejects.toThrow("aborted");
});

test("a client that waits for a slow store is not dropped", async () => {
  let release = () => {};
  const released = new Promise((resolve) => (release = resolve));
  const outlines = holdOutlines(released);
  const asked = sink.ask("/api/extent");
  await until(() => outlines.mock.calls.length > 0);
  const [answer] = underWay;
  const { socket } = answer;
  runOutIdleLimit(answer);
  await once(socket, "timeout");
  socket.setTimeout(0);
  release();
  expect((await asked).status).toBe(200);
});

test("answers under way are bounded, and clients that leave free theirs", async () => {
  const recording = vi.spyOn(sink.store, "recording").mockReturnValue(new Promise(() => {}));
  const waiting = seqs(0, 128).map(() =>
    get({ host: "127.0.0.1", port: sink.port, path: "/api/live", agent: false }).on("error", () => {}),
  );
  await vi.waitUntil(() => recording.mock.calls.length === 128, { timeout: 30_000 });
  expect((await sink.ask("/api/server")).json.error).toContain("128 answers are under way");
  for (const request of waiting) request.destroy();
  await expect.poll(async () => (await sink.ask("/api/server")).status).toBe(200);
});

test("callers who wait for one summary all get it, and shut out no other request", async () => {
  let release = () => {};
  const released = new Promise((resolve) => (release = resolve));
  const outlines = holdOutlines(released);
  const callers = seqs(0, 130).map(() => sink.ask(`/api/summary?to=${formatTime(START_US + 1e6)}`));
  await vi.waitUntil(() => outlines.mock.calls.length >= 128, { timeout: 30_000 });
  outlines.mockRestore();
  expect((await sink.ask("/api/live")).status).toBe(200);
  release();
  expect((await Promise.all(callers)).map(({ json }) => json.frames)).toEqual(Array(130).fill(100));
});
