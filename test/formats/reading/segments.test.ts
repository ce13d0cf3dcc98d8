import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { addChecksum, encodeFrameLines } from "../../../core/codec/ndjson/frame-line.ts";
import { audit } from "../../../core/recording/audit.ts";
import { framesOf, RECORDING, testFrames, testHeader } from "../../support/frames.ts";
import { parseNdjson } from "../../support/processes.ts";
import { sourceOf } from "./read-file.ts";

const TEXT = `${testHeader().text}\n${Buffer.from(encodeFrameLines(testFrames(0, 5), 3))}`;

test.each([
  ["as written", TEXT],
  ["gzipped", gzipSync(TEXT)],
  ["with a BOM, CRLF and blank lines", `\uFEFF${TEXT.replaceAll("\n", "\r\n\r\n")}`],
  ["in UTF-16, as PowerShell redirects it", Buffer.from(`\uFEFF${TEXT}`, "utf16le")],
  ["with CR alone", TEXT.replaceAll("\n", "\r")],
  ["as jq -s prints it", JSON.stringify(parseNdjson(TEXT), null, 2)],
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
  ['{"format":"matlink/1"}\n', "line 1: not a matlink recording"],
])("%j is no recording", async (content, message) => {
  await expect(audit(sourceOf(content))).rejects.toThrow(message);
});

test("a line that fails its checksum is damage, and the others pass", async () => {
  const text = `${addChecksum(testHeader().text)}\n${Buffer.from(encodeFrameLines(testFrames(0, 5), 3, RECORDING))}`;
  expect(await audit(sourceOf(text.replace("00.020Z", "00.021Z")))).toMatchObject({
    frames: 4,
    damage: [{ where: expect.stringMatching(/line 4$/), problem: "the line does not match its checksum" }],
  });
});

test("a line torn at any byte costs that frame alone", async () => {
  const lines = TEXT.split("\n");
  for (let length = 1; length < lines[3].length; length++) {
    const { frames, whole } = await audit(sourceOf(lines.with(3, lines[3].slice(0, length)).join("\n")));
    expect({ length, frames, whole }).toEqual({ length, frames: 4, whole: false });
  }
});

test("a gzip file that lacks only its trailer gives every frame", async () => {
  const text = `${testHeader().text}\n${Buffer.from(encodeFrameLines(testFrames(0, 3000), 3))}`;
  expect(await audit(sourceOf(gzipSync(text).subarray(0, -8)))).toMatchObject({ whole: false, frames: 3000 });
});
