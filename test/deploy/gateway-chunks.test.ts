/** On the real build, so that a move of the source cannot change the package unnoticed. */
import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { chooseChunks } from "../../scripts/package/gateway-chunks.js";

const TEXT = readFileSync(new URL("../../dist/metafile.json", import.meta.url), "utf8");
const { outputs } = JSON.parse(TEXT);
const { kept, leftOut } = chooseChunks({ outputs });

const inputsOf = (chunks) => [...chunks].flatMap((chunk) => Object.keys(outputs[chunk].inputs));
const hasLibrary = (chunks, name) => inputsOf(chunks).some((path) => path.includes(`node_modules/${name}/`));

test.each(["pg", "hyparquet-writer", "@mcap/core", "@foxglove/schemas", "fast-png"])(
  "%s is built, and stays out of a gateway's package",
  (name) => {
    expect([hasLibrary(Object.keys(outputs), name), hasLibrary(kept, name)]).toEqual([true, false]);
  },
);

test("a gateway's package has every command but those of a server", () => {
  const commands = [...leftOut].flatMap(
    (chunk) => /^cli\/(\w+)\//.exec(outputs[chunk].entryPoint)?.[1] ?? [],
  );
  expect(commands.sort()).toEqual(["backup", "demo", "restore", "sink"]);
});

test("it has the pages' server, every reader, and the writers that need no library", () => {
  const readers = inputsOf(Object.keys(outputs)).filter((path) => /^formats\/.*-reader\.ts$/.test(path));
  expect(readers).not.toEqual([]);
  expect(inputsOf(kept)).toEqual(
    expect.arrayContaining([
      "web/server.ts",
      ...readers,
      "formats/json/ndjson-writer.ts",
      "formats/cbor/cbor-writer.ts",
      "formats/table/csv-writer.ts",
      "formats/npy/npy-writer.ts",
      "formats/es-bulk/es-bulk-writer.ts",
    ]),
  );
});

test.each(["formats/", "cloud-sink/", "cloud-sink/sink.ts"])(
  "the choice is refused once %s has moved",
  (path) => {
    const moved = JSON.parse(TEXT.replaceAll(`"${path}`, `"moved/${path}`));
    expect(() => chooseChunks(moved)).toThrow(`dist/ has nothing from ${path}`);
  },
);
