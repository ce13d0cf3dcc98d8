import { writeFileSync } from "node:fs";
import { connect } from "node:net";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { readHttpAccess } from "../../cli/config/http-access.ts";
import { sinkService } from "../../cli/sink/serve-sink.ts";
import { SqliteStore } from "../../cloud-sink/store/sqlite/sqlite-database.ts";
import { createApp } from "../../web/app.ts";
import { SessionCookies } from "../../web/guards/session-cookies.ts";
import { seqs, testFrames } from "../support/frames.ts";
import { recordingLog } from "../support/log.ts";
import { matlink } from "../support/processes.ts";
import { scratchFolder } from "../support/scratch.ts";
import { openServedSink } from "../support/served-sink.ts";

const PASSWORD = "correct: hörse";
const bearer = (password) => ({ Authorization: `Bearer ${Buffer.from(password).toString("latin1")}` });
const basic = (password) => ({ Authorization: `Basic ${Buffer.from(`any:${password}`).toString("base64")}` });

async function open(access, store) {
  const sink = await openServedSink(access, store);
  onTestFinished(sink.close);
  await sink.record({}, testFrames(0, 10));
  return sink;
}

async function signIn(sink, headers = {}) {
  const body = JSON.stringify({ password: PASSWORD });
  return (await sink.ask("/api/session", { method: "POST", body, headers })).headers["set-cookie"][0];
}

/** The app with a clock that the test moves, and no socket. */
function openApp(options) {
  const clock = { nowMs: 0 };
  const log = recordingLog();
  const service = sinkService(new SqliteStore(":memory:", "write"), log);
  const app = createApp({
    ...service,
    assets: new Map(),
    hostNames: [],
    softwareVersion: "1",
    log,
    nowMs: () => clock.nowMs,
    ...options,
  });
  const statusOf = async (client, headers, url = "http://localhost/api/server") => {
    const done = new AbortController();
    const { status } = await app.fetch(new Request(url, { headers }), { client, done: done.signal });
    done.abort();
    return status;
  };
  return { clock, log, statusOf };
}

test("with a password, every route that has data refuses a caller who lacks it", async () => {
  const sink = await open({ password: PASSWORD });
  const routes = (await sink.ask("/nothing", { headers: basic(PASSWORD) })).json.error.match(/\/api\/\w+/g);
  expect(routes).toEqual(expect.arrayContaining(["/api/live", "/api/export", "/api/summary"]));
  for (const route of routes) {
    const { status, headers } = await sink.ask(route);
    expect([route, status, headers["www-authenticate"]]).toEqual([route, 401, 'Basic realm="matlink"']);
  }
  expect((await sink.ask("/")).status).toBe(200);
  const given = [
    basic(PASSWORD),
    bearer(PASSWORD),
    bearer(PASSWORD.normalize("NFD")),
    bearer("correct"),
    bearer(PASSWORD + PASSWORD),
    basic(""),
    { Authorization: "Basic !" },
  ];
  const statuses = [];
  for (const headers of given) statuses.push((await sink.ask("/api/summary", { headers })).status);
  expect(statuses).toEqual([200, 200, 200, 401, 401, 401, 401]);
  expect(sink.log.lines.join()).not.toContain("correct");
});

test("a session works on any sink of its store with the same password, and not elsewhere, or once altered or a week old", async () => {
  const publicUrl = new URL("https://mats.example.org/ward/");
  const first = await open({ password: PASSWORD, publicUrl });
  const second = await open({ password: PASSWORD, publicUrl }, first.store);
  const other = await open({ password: "another one", publicUrl }, first.store);
  const stranger = await open({ password: PASSWORD, publicUrl });
  const cookie = await signIn(first, { Host: "mats.example.org", Origin: "https://mats.example.org" });
  expect(cookie.split("; ").slice(1).sort()).toEqual([
    "HttpOnly",
    "Max-Age=604800",
    "Path=/ward/",
    "SameSite=Strict",
    "Secure",
  ]);
  const ended = await first.ask("/api/session", { method: "DELETE", headers: { Origin: publicUrl.origin } });
  expect(ended.headers["set-cookie"][0]).toMatch(/Max-Age=0; Path=\/ward\//);
  expect(await signIn(first)).toMatch(/Path=\/;/);
  const [session] = cookie.split(";");
  const statusOf = async (sink, Cookie = session) =>
    (await sink.ask("/api/mats", { headers: { Cookie } })).status;
  expect([
    await statusOf(second),
    await statusOf(other),
    await statusOf(stranger),
    await statusOf(first, session.replace("=", "=9")),
  ]).toEqual([200, 401, 401, 401]);
  const later = vi.spyOn(Date, "now").mockReturnValue(Date.now() + 7 * 86_400_000 + 1000);
  onTestFinished(() => later.mockRestore());
  expect(await statusOf(first)).toBe(401);
});

test("a sign-in that is malformed or too large is refused", async () => {
  const sink = await open({ password: PASSWORD });
  const post = async (body) => (await sink.ask("/api/session", { method: "POST", body })).status;
  expect([await post("password=x"), await post('{"password":7}'), await post("x".repeat(5000))]).toEqual([
    400, 400, 413,
  ]);
});

test("ten wrong passwords, even at once, make that client wait, and no other", async () => {
  const { clock, log, statusOf } = openApp({ password: PASSWORD });
  const statuses = await Promise.all(Array.from({ length: 15 }, () => statusOf("a", bearer("guess"))));
  expect(statuses.filter((status) => status === 401)).toHaveLength(10);
  expect([await statusOf("a", bearer(PASSWORD)), await statusOf("b", bearer(PASSWORD))]).toEqual([429, 200]);
  clock.nowMs += 10_000;
  expect(await statusOf("a", bearer(PASSWORD))).toBe(200);
  expect(log.lines).toEqual(["Wrong HTTP password from a"]);
});

test("guesses from many addresses are throttled together, without locking out a known client", async () => {
  const { statusOf } = openApp({ password: PASSWORD });
  await statusOf("prometheus", bearer(PASSWORD));
  for (let client = 0; client < 100; client++) await statusOf(`${client}`, bearer("guess"));
  expect([await statusOf("new", bearer("guess")), await statusOf("prometheus", bearer(PASSWORD))]).toEqual([
    429, 200,
  ]);
});

/** A cookie that a server with this password and this secret gives out. */
async function cookieOf(password, secret) {
  const cookies = await SessionCookies.open(Buffer.from(password), secret);
  return { Cookie: `matlink-session=${cookies.issue()}` };
}
const guessedCookie = (guess) => ({ Cookie: `matlink-session=4000000000.${guess}` });

test("wrong cookies, even at once, count as wrong passwords, and a client that must wait learns nothing", async () => {
  const { clock, statusOf } = openApp({ password: PASSWORD, secret: async () => "known" });
  const [session, right] = [await cookieOf(PASSWORD, "known"), await cookieOf(PASSWORD, "known")];
  expect(await statusOf("a", session)).toBe(200);
  const statuses = await Promise.all(seqs(0, 30).map((guess) => statusOf("a", guessedCookie(guess))));
  expect(statuses).toEqual([...Array(10).fill(401), ...Array(20).fill(429)]);
  expect([await statusOf("a", right), await statusOf("a", bearer(PASSWORD))]).toEqual([429, 429]);
  expect(await statusOf("a", session)).toBe(200);
  clock.nowMs += 10_000;
  expect(await statusOf("a", right)).toBe(200);

  for (const client of seqs(0, 100)) await statusOf(`${client}`, guessedCookie(`of${client}`));
  expect(await statusOf("new", bearer(PASSWORD))).toBe(429);
});

test("an outdated cookie counts once, an expired one never, and neither stands in the password's way", async () => {
  const { statusOf } = openApp({ password: PASSWORD, secret: async () => "known" });
  const earlier = vi.spyOn(Date, "now").mockReturnValue(Date.now() - 8 * 86_400_000);
  const expired = await cookieOf(PASSWORD, "known").finally(() => earlier.mockRestore());
  const asked = [expired, guessedCookie("old")].flatMap((cookie) => seqs(0, 120).map(() => cookie));
  expect(new Set(await Promise.all(asked.map((cookie) => statusOf("a", cookie))))).toEqual(new Set([401]));
  expect(await statusOf("a", { ...guessedCookie("old"), ...bearer(PASSWORD) })).toBe(200);
  const statuses = await Promise.all(seqs(0, 10).map(() => statusOf("a", bearer("guess"))));
  expect(statuses).toEqual([...Array(9).fill(401), 429]);
});

test("a secret that could not be read is asked for again", async () => {
  const secret = vi.fn().mockRejectedValueOnce(new Error("database away")).mockResolvedValue("known");
  const { statusOf } = openApp({ password: PASSWORD, secret });
  const session = await cookieOf(PASSWORD, "known");
  expect([await statusOf("a", session), await statusOf("a", session)]).toEqual([500, 200]);
});

test("X-Forwarded-For counts only with --http-url, and only its last entry", async () => {
  for (const [publicUrl, expected] of [
    [undefined, 429],
    [new URL("https://mats.example.org"), 200],
  ]) {
    const sink = await open({ password: PASSWORD, publicUrl });
    const from = async (forwarded, password) =>
      (await sink.ask("/api/server", { headers: { "X-Forwarded-For": forwarded, ...bearer(password) } }))
        .status;
    for (let guess = 0; guess < 20; guess++) await from(`127.0.1.${guess}, 127.0.0.7`, "guess");
    expect([await from("127.0.0.7", PASSWORD), await from("127.0.0.8", PASSWORD)]).toEqual([429, expected]);
  }
});

test("a client over the request rate is refused until it slows down", async () => {
  const { clock, statusOf } = openApp();
  const statuses = [];
  for (let count = 0; count < 501; count++) statuses.push(await statusOf("a"));
  expect([statuses.lastIndexOf(200), statuses.at(-1), await statusOf("b")]).toEqual([499, 429, 200]);
  clock.nowMs += 10;
  expect([await statusOf("a"), await statusOf("a")]).toEqual([200, 429]);
});

test("open routes need neither the password nor a known host name, and further routes need both", async () => {
  const ok = (context) => context.text("ok");
  const { statusOf } = openApp({
    password: PASSWORD,
    openRoutes: { "/open": ok },
    routes: { "/closed": ok },
  });
  expect([
    await statusOf("a", {}, "http://other.example/open"),
    await statusOf("a", {}, "http://localhost/closed"),
    await statusOf("a", bearer(PASSWORD), "http://localhost/closed"),
  ]).toEqual([200, 401, 200]);
});

test("other sites are refused, by Host, Origin and Sec-Fetch-Site", async () => {
  const sink = await open();
  const cases = [
    ["/api/mats", { Host: "localhost:9000" }, 200],
    ["/api/mats", { Host: "[::1]:9000" }, 200],
    ["/api/mats", { Origin: `http://127.0.0.1:${sink.port}`, "Sec-Fetch-Site": "same-origin" }, 200],
    ["/?device=bed1", { "Sec-Fetch-Site": "cross-site" }, 200],
    ["/api/mats", { Host: "other.example" }, 421],
    ["/", { Host: "127.0.0.1.other.example" }, 421],
    ["/api/mats", { Origin: "http://other.example" }, 403],
    ["/api/mats", { Origin: "http://127.0.0.1:1" }, 403],
    ["/api/mats", { Origin: "null" }, 403],
    ["/api/mats", { "Sec-Fetch-Site": "cross-site" }, 403],
  ];
  for (const [path, headers, status] of cases) {
    const answer = await sink.ask(path, { headers });
    expect([headers, answer.status]).toEqual([headers, status]);
    expect(answer.headers["content-security-policy"]).toContain("default-src 'none'");
    expect(answer.headers["x-content-type-options"]).toBe("nosniff");
  }
});

test("only the built files are served, and a browser that has one is not sent it again", async () => {
  const sink = await open();
  const { headers } = await sink.ask("/main.js");
  expect(headers["content-type"]).toBe("text/javascript; charset=utf-8");
  expect((await sink.ask("/main.js", { headers: { "If-None-Match": headers.etag } })).status).toBe(304);
  for (const path of ["/../matlink.js", "/..%2fmatlink.js"]) expect((await sink.ask(path)).status).toBe(404);
  expect((await sink.ask("/api/mats")).headers["cache-control"]).toBe("no-store");
});

test("a request queued behind another on one connection is refused, and holds no slot", async () => {
  const sink = await open();
  const socket = connect(sink.port, "127.0.0.1");
  socket.write("GET /api/summary HTTP/1.1\r\nHost: localhost\r\n\r\n".repeat(200));
  expect(
    Buffer.concat(await socket.toArray())
      .toString()
      .match(/HTTP\/1.1 \d+/g),
  ).toEqual(["HTTP/1.1 200", "HTTP/1.1 503"]);
  expect((await sink.ask("/api/summary")).status).toBe(200);
});

test("a failure's cause goes to the log, and not to the client", async () => {
  const sink = await open();
  vi.spyOn(sink.store, "recentStatuses").mockRejectedValueOnce(new Error("/private/matlink.db is locked"));
  const { status, text } = await sink.ask("/api/mats");
  expect([status, text.includes("private"), sink.log.lines.at(-1)]).toEqual([
    500,
    false,
    "/api/mats: /private/matlink.db is locked",
  ]);
  expect((await sink.ask("/api/mats")).status).toBe(200);
});

test("an address beyond loopback needs a password, and the password must be usable", async () => {
  const folder = scratchFolder();
  const fileOf = (text) => {
    writeFileSync(join(folder, `${text.length}`), text);
    return join(folder, `${text.length}`);
  };
  const read = async (host, settings) => {
    const checked = {
      settings: { http: host && { host, port: 1 }, ...settings },
      faulty: new Set(),
      problems: [],
    };
    const access = await readHttpAccess(checked);
    return checked.problems[0] ?? access.password ?? "open";
  };
  for (const host of ["127.0.0.1", "127.8.0.1", "::1", "LOCALHOST"]) expect(await read(host)).toBe("open");
  for (const host of ["0.0.0.0", "::", "0", "pi.local", "127.0.0.1.example.org"])
    expect(await read(host)).toContain("Add --http-password-file");
  expect(await read("127.0.0.1", { httpUrl: "https://mats.example.org/" })).toContain(
    "Add --http-password-file",
  );
  expect(await read("0.0.0.0", { httpPasswordFile: fileOf("\uFEFFlong enough\r\n") })).toBe("long enough");
  expect(await read("0.0.0.0", { httpPasswordFile: fileOf("short") })).toContain("8 to 512 characters");
  expect(await read("0.0.0.0", { httpPasswordFile: join(folder, "none") })).toContain("no such file");
  expect(await read(undefined, { httpPasswordFile: "x" })).toContain("no use without --http");
});

test.for(["sink --data data --broker-port 0", "gateway --source simulated --device a --spool spool", "demo"])(
  "`matlink %s` exits 2 rather than listen on every address with no password",
  async (command) => {
    const { code, stderr } = await matlink([...command.split(" "), "--http", "0.0.0.0:0"], {
      cwd: scratchFolder(),
    });
    expect([code, stderr]).toEqual([2, expect.stringContaining("Add --http-password-file")]);
  },
);
