import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { audit } from "../../core/audit.ts";
import { encodeFrameLines } from "../../core/frame-line.ts";
import { NdjsonSource } from "../../device/files/ndjson-source.ts";
import { framesOf, testFrames, testHeader } from "../support/frames.ts";
import { scratchFolder } from "../support/scratch.ts";

const TEXT = `${testHeader().text}\n${Buffer.from(encodeFrameLines(testFrames(0, 5), 3))}`;

function sourceOf(content) {
  const path = join(scratchFolder(), "night.ndjson");
  writeFileSync(path, content);
  return new NdjsonSource(path);
}

test.each([
  ["as written", TEXT],
  ["gzipped", gzipSync(TEXT)],
  ["with a BOM, CRLF and blank lines", `\uFEFF${TEXT.replaceAll("\n", "\r\n\r\n")}`],
  ["in UTF-16, as PowerShell redirects it", Buffer.from(`\uFEFF${TEXT}`, "utf16le")],
  ["with no last line end", TEXT.trimEnd()],
])("reads a file %s", async (_, content) => {
  expect(await framesOf(sourceOf(content).entries())).toEqual(testFrames(0, 5));
});

test("a bad line is reported by its number, and the rest is read", async () => {
  const lines = TEXT.split("\n").with(
    3,
    '{"seq":2,"dateTime":"2026-01-05T10:00:00Z","pressureMatrix":[[1]]}',
  );
  expect(await audit(sourceOf(lines.join("\n")))).toMatchObject({
    whole: false,
    frames: 4,
    recordings: [{ lost: [{ range: [2, 3] }] }],
    damage: [{ where: expect.stringMatching(/line 4$/), problem: "a frame of 1×1 under a header of 2×3" }],
  });
});

test("a gzip file that was cut short is not passed as whole", async () => {
  const { whole, damage } = await audit(sourceOf(gzipSync(TEXT).subarray(0, -20)));
  expect(whole).toBe(false);
  expect(damage[0].problem).toContain("cut short");
});

test.each([
  ["", "is empty"],
  ["1,2,3\n", "line 1: not a matlink recording"],
])("%j is no recording", async (content, message) => {
  await expect(audit(sourceOf(content))).rejects.toThrow(message);
});
