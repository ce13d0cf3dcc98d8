/** The pages in Chromium. With MATLINK_TEST_SCREENSHOT=1, the last test also remakes the README's picture. */
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { request } from "node:http";
import { createServer } from "node:https";
import { join } from "node:path";
import { afterAll, expect, onTestFinished, test } from "vitest";
import { colourScale } from "../../core/recording/representation.ts";
import { formatTime } from "../../core/recording/time.ts";
import { START_US, seqs, testFrames } from "../support/frames.ts";
import { freePort } from "../support/free-port.ts";
import { needsTestData } from "../support/needs.ts";
import { parseNdjson, run, startMatlink } from "../support/processes.ts";
import { loadRecording } from "../support/recordings.ts";
import { scratchFolder } from "../support/scratch.ts";
import { openServedSink } from "../support/served-sink.ts";
import { NIGHT_HEADER, simulatedNight, without } from "../support/simulated-night.ts";
import { DESKTOP, launchChromium, PHONE } from "./browser.ts";
import { SELF_SIGNED } from "./self-signed.ts";

const browser = await launchChromium();
afterAll(() => browser.close());

const at = (seconds) => formatTime(START_US + seconds * 1e6);
const soon = (read) => expect.poll(read, { timeout: 60_000 });

async function openSink(access) {
  const sink = await openServedSink(access);
  onTestFinished(sink.close);
  return sink;
}

/** The test fails if the page throws, breaks its security policy, asks anything of another origin, or sends a parameter in vain. */
async function visit(url, options = DESKTOP) {
  const page = await browser.newPage(options);
  const faults = [];
  page.setDefaultTimeout(60_000);
  page.on("pageerror", (error) => faults.push(error.stack));
  page.on(
    "console",
    (line) => line.type() === "error" && !/^Failed to load/.test(line.text()) && faults.push(line.text()),
  );
  page.on("request", (sent) => new URL(sent.url()).origin !== new URL(url).origin && faults.push(sent.url()));
  page.on(
    "response",
    (answer) => answer.headers()["matlink-ignored-parameters"] && faults.push(answer.url()),
  );
  onTestFinished(async () => {
    await page.close();
    expect(faults).toEqual([]);
  });
  await page.goto(url);
  return page;
}

const frameOf = (page) => page.getByRole("region", { name: "Frame" });
const clockOf = (page) => frameOf(page).locator("time").innerText();
const figureOf = (page, list, name) =>
  page
    .locator(`${list} .figure`, { has: page.getByText(name, { exact: true }) })
    .locator("dd")
    .innerText();
const queryOf = (page) => Object.fromEntries(new URL(page.url()).searchParams);
const button = (page, name) => page.getByRole("button", { name, exact: true });

test("a fleet of 1,000 can be paged, searched and filtered, and fetches only the thumbnails in sight", async () => {
  const sink = await openSink();
  const page = await visit(sink.url);
  await page.getByText("No mats yet").waitFor();
  const thumbnails = new Set();
  page.on(
    "request",
    (sent) =>
      sent.url().includes("api/live") && thumbnails.add(new URL(sent.url()).searchParams.get("device")),
  );
  const problem = '<img src=x onerror="alert(1)">';
  await sink.record({ device: "bed1" }, testFrames(0, 3));
  for (const index of seqs(1, 1000)) await sink.report(`bed${index}`);
  await sink.report("bed1000", { spool: { backlogFrames: 1200, lostFrames: 5, problem } });

  await page.getByText("1–24 of 1,000").waitFor();
  await page.getByRole("img", { name: "Newest frame" }).waitFor();
  expect(thumbnails.size).toBeLessThanOrEqual(24);
  await button(page, "Next page").click();
  await soon(() => page.locator("h2").first().innerText()).toBe("bed25");
  await button(page, "Attention 1").click();
  await soon(() => page.locator(".mat-card").allInnerTexts()).toEqual([
    expect.stringMatching(/<img src=x[\s\S]*1,200 frames\s+Lost\s+5 frames/),
  ]);
  await page.getByRole("searchbox").fill("cot");
  await page.getByText("No mat matches").waitFor();
  await page.getByRole("searchbox").fill("1000");
  await page.getByRole("link", { name: "bed1000" }).press("Enter");
  await page.getByText("No frames yet").waitFor();
  await page.goBack();
  await soon(() => page.getByRole("searchbox").inputValue()).toBe("1000");
});

test("the picture follows the representation: flip, rotation, threshold and full scale", async () => {
  const sink = await openSink();
  const representationConfiguration = {
    flip: "horizontal",
    rotateDegrees: 90,
    threshold: 20,
    fullScale: 255,
  };
  const calibrationConfiguration = { unit: "kPa", cellPitchMm: [10, 20] };
  await sink.record({ representationConfiguration, calibrationConfiguration }, [
    { seq: 0, timeUs: START_US, cells: Uint16Array.of(255, 100, 20, 0, 50, 999) },
  ]);
  const page = await visit(`${sink.url}?device=bed1&draw=cells&at=nonsense`);
  const canvas = frameOf(page).getByRole("img");
  const pixels = await canvas.evaluate((own) => [
    ...own.getContext("2d").getImageData(0, 0, own.width, own.height).data,
  ]);
  const colours = colourScale();
  expect(pixels).toEqual(
    [255, 0, 50, 100, 0, 255].flatMap((level) => [...colours.subarray(3 * level, 3 * level + 3), 255]),
  );
  const box = await canvas.boundingBox();
  expect(box.width / box.height).toBeCloseTo(20 / 60, 2);
  // Row 1,049 / 1,424 and column 2,188 / 1,424, flipped and turned.
  const centre = await frameOf(page).locator(".heat-map .centre").boundingBox();
  expect((centre.x + centre.width / 2 - box.x) / box.width).toBeCloseTo((1.5 - 1049 / 1424) / 2, 2);
  expect((centre.y + centre.height / 2 - box.y) / box.height).toBeCloseTo((2.5 - 2188 / 1424) / 3, 2);
  expect(await frameOf(page).locator(".legend").innerText()).toContain("255+ kPa");
  expect(await figureOf(page, ".tiles", "Force")).toBe("285 N");
  await canvas.hover({ position: { x: 5, y: 5 } });
  await soon(() => frameOf(page).locator(".tip").innerText()).toBe("999 kPa\nrow 1, column 2");
});

test("a real walk can be stepped, scrubbed and replayed by keyboard, and the URL brings the view back", async (context) => {
  needsTestData(context);
  const { rows, cols, cells } = loadRecording("walk-fscan");
  const sink = await openSink();
  await sink.record(
    { rows, cols, calibrationConfiguration: { unit: "kPa" } },
    cells.map((values, seq) => ({ seq, timeUs: START_US + seq * 32_000, cells: values })),
  );
  const page = await visit(`${sink.url}?device=bed1&at=${at(3.21)}`);
  const shows = async (seq) => {
    await soon(() => clockOf(page)).toContain(`10:00:0${(seq * 0.032).toFixed(3)}`);
    expect(await figureOf(page, ".tiles", "Peak")).toBe(`${Math.max(...cells[seq])} kPa`);
  };
  await shows(100);
  for (const [key, seq] of [
    [".", 101],
    [",", 100],
    ["Shift+ArrowLeft", 79],
  ]) {
    await page.keyboard.press(key);
    await shows(seq);
  }
  await page.keyboard.press("+");
  await soon(() => queryOf(page)).toEqual({
    device: "bed1",
    at: expect.stringContaining("02.54"),
    speed: "2",
  });
  await page.reload();
  await shows(79);
  await page.getByRole("slider").press("Home");
  await shows(0);
  await page.getByRole("spinbutton", { name: "Speed" }).fill("7.5");
  await page.keyboard.press("Enter");
  await button(page, "Play").press("Enter");
  await soon(() => clockOf(page)).toMatch(/10:00:06/);
  await button(page, "Play").waitFor();
  expect(queryOf(page).speed).toBe("7.5");
  expect(await figureOf(page, ".list", "Peak")).toBe("760 kPa");
  for (const [label, map] of [
    ["Integral", "integral"],
    ["Time above", "above-threshold"],
  ]) {
    await button(page, label).click();
    expect(queryOf(page).map).toBe(map);
    await page.reload();
    await page.getByLabel(`${label} map, with the path`).waitFor();
  }
});

test("an undated file of two insoles opens on a loaded frame of one, and keeps to the one chosen", async () => {
  const sink = await openSink();
  for (const [sensor, peak] of [
    ["left", 300],
    ["right", 200],
  ]) {
    await sink.record(
      {
        recording: sensor,
        imported: { format: "xsensor", times: "elapsed", sensor },
        simulated: sensor === "left",
        calibrationConfiguration: { unit: "kPa", absentCells: [0] },
      },
      [10, peak, 0].map((value, seq) => ({
        seq,
        timeUs: seq * 1e5,
        cells: Uint16Array.of(0, 0, 0, 0, 0, value),
      })),
    );
  }
  const page = await visit(sink.url);
  const redAt = (canvas, share) =>
    canvas.evaluate(
      (own, at) => own.getContext("2d").getImageData(at * own.width, at * own.height, 1, 1).data[0],
      share,
    );
  expect(await redAt(page.locator(".mat-card canvas"), 0.95)).toBeGreaterThan(200);
  await page.getByRole("link", { name: "bed1" }).click();
  for (const [sensor, peak] of [
    ["left", "300 kPa"],
    ["right", "200 kPa"],
  ]) {
    await page.getByLabel("Recording").selectOption(sensor);
    await soon(() => figureOf(page, ".tiles", "Peak")).toBe(peak);
    expect(await page.getByText("Simulated").count()).toBe(sensor === "left" ? 1 : 0);
    await soon(() => figureOf(page, ".list", "Peak")).toBe(peak);
    expect(await figureOf(page, ".list", "Frames")).toBe("3");
  }
  expect(await clockOf(page)).toContain("1970");
  const canvas = frameOf(page).getByRole("img");
  expect(await redAt(canvas, 0.05)).not.toBe(colourScale()[0]);
  await canvas.hover({ position: { x: 5, y: 5 } });
  await frameOf(page).locator(".tip").getByText("No sensor").waitFor();

  await page.getByLabel("From", { exact: true }).fill("1969-12-31T23:59:50");
  await page.keyboard.press("Enter");
  await page.getByRole("heading", { name: "Selection 10 s" }).waitFor();
  await page.getByLabel("Recording").selectOption("all");
  await page.getByLabel("Format").selectOption("png");
  const [refusal] = await Promise.all([
    page.waitForEvent("popup"),
    page.getByRole("link", { name: "Download" }).click(),
  ]);
  await refusal.getByText("png holds one sensor").waitFor();
});

test("on a phone behind a TLS proxy: sign in, tap the timeline, lose the sink, get it back, sign out", async () => {
  const cwd = scratchFolder();
  await run("openssl", SELF_SIGNED, { cwd });
  const port = await freePort();
  const publicUrl = new URL(`https://localhost:${port}/ward/`);
  const sink = await openSink({ password: "correct horse", publicUrl });
  const tls = { key: readFileSync(join(cwd, "key.pem")), cert: readFileSync(join(cwd, "cert.pem")) };
  const proxy = createServer(tls, (incoming, outgoing) => {
    const { host: _, ...headers } = incoming.headers;
    const onward = request(
      incoming.url.replace("/ward/", sink.url),
      { method: incoming.method, headers },
      (answer) => answer.pipe(outgoing.writeHead(answer.statusCode, answer.headers)),
    );
    incoming.pipe(onward.on("error", () => outgoing.writeHead(502).end("<h1>Bad Gateway</h1>")));
  });
  await once(proxy.listen(port, "127.0.0.1"), "listening");
  onTestFinished(() => proxy.close().closeAllConnections());
  await sink.record({}, testFrames(0, 6000));

  const page = await visit(`${publicUrl}?device=bed1`, { ...PHONE, ignoreHTTPSErrors: true });
  await page.getByLabel("Password").fill("wrong");
  await button(page, "Sign in").tap();
  await page.getByText("Wrong password.").waitFor();
  await page.getByLabel("Password").fill("correct horse");
  await button(page, "Sign in").tap();
  await soon(() => clockOf(page)).toContain("10:00:59");
  await page.locator(".plot").tap();
  await soon(() => clockOf(page)).toMatch(/10:00:(29|30)\./);
  await page.locator(".summary-map").waitFor();
  expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(PHONE.viewport.width);

  await sink.close();
  await page.getByText("Disconnected.").waitFor();
  await sink.reopen();
  await page.getByText("Disconnected.").waitFor({ state: "detached" });
  await button(page, "Sign out").tap();
  await page.getByLabel("Password").waitFor();
  await page.reload();
  await page.getByLabel("Password").waitFor();
});

test("a browser that keeps asking with an outdated cookie can still sign in", async () => {
  const sink = await openSink({ password: "correct horse" });
  const page = await visit(sink.url);
  await page
    .context()
    .addCookies([{ name: `matlink-session${sink.port}`, value: "1.outdated", url: sink.url }]);
  const statuses = await page.evaluate(() =>
    Promise.all(
      Array.from(
        { length: 120 },
        async (_, offset) =>
          (await fetch(`api/mats?offset=${offset}`, { headers: { "X-Requested-With": "test" } })).status,
      ),
    ),
  );
  expect(new Set(statuses)).toEqual(new Set([401]));
  expect(sink.log.lines).toContain("Wrong or outdated HTTP cookie from 127.0.0.1");
  await page.getByLabel("Password").fill("correct horse");
  await page.keyboard.press("Enter");
  await page.getByText("No mats yet").waitFor();
});

async function expectLive(page) {
  await frameOf(page).getByRole("heading", { name: "Now" }).waitFor();
  await frameOf(page).locator(".heat-map .centre").waitFor();
  const picture = () =>
    frameOf(page)
      .locator("canvas")
      .evaluate((canvas) => canvas.toDataURL());
  const first = await picture();
  await soon(async () => (await picture()) !== first).toBe(true);
}

test("a gateway with no network shows its mat live, and replays its spool", async () => {
  const cwd = scratchFolder();
  writeFileSync(join(cwd, "password"), "correct horse\n");
  const call = "gateway --source simulated --device sim --spool spool --http 0 --http-password-file password";
  const gateway = startMatlink(call.split(" "), { cwd });
  await gateway.says(/Recording/);
  const page = await visit(/pages at (\S+)/.exec(gateway.stderr)[1]);
  await page.getByLabel("Password").fill("correct horse");
  await page.keyboard.press("Enter");
  await page.getByRole("link", { name: "sim" }).click();
  await expectLive(page);
  await page
    .getByRole("region", { name: "Events" })
    .getByRole("button", { name: "Occupied" })
    .first()
    .click();
  await frameOf(page).getByRole("heading", { name: "Paused" }).waitFor();
  await button(page, "Faster").click({ clickCount: 4 });
  await button(page, "Play").click();
  await expectLive(page);
  expect(await gateway.stop()).toBe(0);
});

test("the demo prints the address of its mat, which is live and calibrated", async () => {
  const demo = startMatlink(["demo", "--http", "0"]);
  await demo.says(/http:\S+\n/);
  const page = await visit(/http:\S+/.exec(demo.stdout)[0]);
  await expectLive(page);
  expect(await figureOf(page, ".tiles", "Force")).toMatch(/^[\d.]+ N$/);
  expect(await demo.stop("SIGINT")).toBe(0);
});

test("a night shows pending and lost apart, and a dragged range has its summary and its download", async () => {
  const sink = await openSink();
  const endUs = Math.floor(Date.now() / 1000) * 1e6;
  const night = simulatedNight(endUs);
  await sink.record(NIGHT_HEADER, without(night, [1500, 1560], [3050, 3200]));
  await sink.lose("bed1", [1500, 1560]);
  await sink.report("bed1", {
    simulated: true,
    activity: { sinceRepositioningS: 2630 },
    spool: { backlogFrames: 150, lostFrames: 60 },
  });
  const page = await visit(`${sink.url}?device=bed1&end=${formatTime(endUs + 600e6)}`);
  const gaps = [/^Lost: 60 frames \(spool-full/, /^Pending: 150 frames/].map((name) =>
    page.getByRole("img", { name }),
  );
  const hatched = (gap) => gap.evaluate((own) => getComputedStyle(own).backgroundImage !== "none");
  expect(await Promise.all(gaps.map(hatched))).toEqual([false, true]);
  if (process.env.MATLINK_TEST_SCREENSHOT) {
    for (const part of [".summary-map", ".events-card ol", ".frame-card canvas"])
      await page.locator(part).waitFor();
    await page.screenshot({ path: "docs/images/mat-page.png", fullPage: true });
  }

  const plot = await page.locator(".plot").boundingBox();
  await page.mouse.move(plot.x + 0.5 * plot.width, plot.y + 30);
  await page.mouse.down();
  await page.mouse.move(plot.x + 0.55 * plot.width, plot.y + 30);
  await page.mouse.up();
  await page.getByRole("heading", { name: "Selection 36 min" }).waitFor();
  const [fromUs, toUs] = [queryOf(page).from, queryOf(page).to].map((time) => Date.parse(time) * 1000);
  const selected = night.filter(({ timeUs }) => timeUs >= fromUs && timeUs < toUs);
  await soon(() => figureOf(page, ".list", "Frames")).toBe(String(selected.length));
  const [download] = await Promise.all([
    page.waitForEvent("download"),
    page.getByRole("link", { name: "Download" }).click(),
  ]);
  const lines = parseNdjson(readFileSync(await download.path(), "utf8")).slice(1);
  expect(lines.map(({ pressureMatrix }) => pressureMatrix.flat())).toEqual(
    selected.map(({ cells }) => [...cells]),
  );

  const gap = await gaps[1].boundingBox();
  await page.mouse.click(gap.x + gap.width / 2, gap.y + 30);
  await page.getByText("No frame at this time").waitFor();
  await button(page, "48 h").click();
  await soon(async () => (await gaps[1].boundingBox()).width).toBeCloseTo(gap.width / 4, 0);
});
