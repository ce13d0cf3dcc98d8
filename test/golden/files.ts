/** A golden batch is packed/NAME.cbor, the payload, and NAME.json.gz, the frames that it must decode to. */
import { readdirSync, readFileSync } from "node:fs";
import { gunzipSync } from "node:zlib";

export const goldenUrl = (file) => new URL(`packed/${file}`, import.meta.url);

export const goldenNames = () =>
  readdirSync(goldenUrl("."))
    .filter((file) => file.endsWith(".cbor"))
    .map((file) => file.slice(0, -".cbor".length));

export const readGolden = (name) => ({
  payload: readFileSync(goldenUrl(`${name}.cbor`)),
  frames: JSON.parse(gunzipSync(readFileSync(goldenUrl(`${name}.json.gz`))).toString()),
});

/** Frames in the shape of the JSON files. */
export const plainFrames = (frames) =>
  frames.map(({ seq, timeUs, cells }) => ({ seq, timeUs, cells: [...cells] }));
