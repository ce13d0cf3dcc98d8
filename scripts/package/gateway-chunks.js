// Decides from esbuild's metafile which of dist/'s chunks a gateway package carries.
import { isBuiltin } from "node:module";

export const SERIAL_BINDING = "@serialport/bindings-cpp";

/** What is loaded lazily from these folders is left out if it brings a library that the gateway does not have. */
const OPTIONAL_FOLDERS = ["formats/", "cloud-sink/"];

const SINK = "cloud-sink/sink.ts";

/**
 * Follows every import from the command line's entry, and stops at a lazily loaded part that
 * - runs a sink, or cannot load without a package other than the serial binding, as a store cannot; or
 * - is in an optional folder and brings a library of its own, as the Parquet writer and the PostgreSQL store do.
 * @type {(metafile: import("esbuild").Metafile) => { kept: Set<string>, leftOut: Set<string> }}
 */
export function chooseChunks({ outputs }) {
  const sources = Object.values(outputs).flatMap(({ inputs }) => Object.keys(inputs));
  // After a move, a path that matched nothing would let everything in without a word.
  const moved = [SINK, ...OPTIONAL_FOLDERS].find(
    (path) => !sources.some((source) => source.startsWith(path)),
  );
  if (moved) throw new Error(`dist/ has nothing from ${moved}.`);

  /** @type {(source: string) => string} */
  const chunkOf = (source) => {
    const found = Object.keys(outputs).find((chunk) => outputs[chunk]?.entryPoint === source);
    if (!found) throw new Error(`dist/ has no chunk for ${source}.`);
    return found;
  };
  /** @type {(chunk: string) => import("esbuild").Metafile["outputs"][string]["imports"]} */
  const importsOf = (chunk) => outputs[chunk]?.imports ?? [];
  /** @type {(chunk: string) => string[]} */
  const loadedWith = (chunk) => {
    const chunks = new Set([chunk]);
    for (const each of chunks) {
      for (const { path, kind, external } of importsOf(each))
        if (kind === "import-statement" && !external) chunks.add(path);
    }
    return [...chunks];
  };
  /** @type {(chunk: string, kind: string) => boolean} */
  const importsPackage = (chunk, kind) =>
    loadedWith(chunk)
      .flatMap(importsOf)
      .some(
        (each) =>
          each.external && each.kind === kind && each.path !== SERIAL_BINDING && !isBuiltin(each.path),
      );
  /** @type {(chunk: string) => string[]} */
  const librariesOf = (chunk) =>
    loadedWith(chunk)
      .flatMap((each) => Object.keys(outputs[each]?.inputs ?? {}))
      .flatMap((input) => /^.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(input) ?? []);

  const entry = chunkOf("cli/main.ts");
  const gatewayLibraries = new Set([entry, chunkOf("cli/gateway/run.ts")].flatMap(librariesOf));
  /** @type {(chunk: string) => boolean} */
  const isForServers = (chunk) => {
    const runsSink = loadedWith(chunk).some((each) => outputs[each]?.inputs[SINK]);
    if (runsSink || importsPackage(chunk, "import-statement")) return true;
    if (!OPTIONAL_FOLDERS.some((folder) => outputs[chunk]?.entryPoint?.startsWith(folder))) return false;
    return (
      importsPackage(chunk, "dynamic-import") ||
      librariesOf(chunk).some((name) => !gatewayLibraries.has(name))
    );
  };

  const kept = new Set([entry]);
  /** @type {Set<string>} */
  const refused = new Set();
  for (const chunk of kept) {
    for (const { path, kind, external } of importsOf(chunk)) {
      if (!external) (kind === "dynamic-import" && isForServers(path) ? refused : kept).add(path);
    }
  }
  return { kept, leftOut: new Set([...refused].filter((chunk) => !kept.has(chunk))) };
}
