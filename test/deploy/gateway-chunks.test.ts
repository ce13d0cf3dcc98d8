import { expect, test } from "vitest";
import { chooseChunks } from "../../scripts/package/gateway-chunks.js";

const chunk = (entryPoint, { now = [], later = [], needs = [], bundles = [] } = {}) => ({
  entryPoint,
  inputs: Object.fromEntries(bundles.map((name) => [`node_modules/${name}/index.js`, {}])),
  imports: [
    ...now.map((path) => ({ path, kind: "import-statement" })),
    ...later.map((path) => ({ path, kind: "dynamic-import" })),
    ...needs.map((path) => ({ path, kind: "import-statement", external: true })),
  ],
});

test("a gateway package leaves out the parts that need a server's libraries, and all that only they load", () => {
  const { kept, leftOut } = chooseChunks({
    outputs: {
      main: chunk("cli/main.ts", { later: ["gateway", "sink", "export"], needs: ["node:fs"] }),
      gateway: chunk("cli/gateway/run.ts", {
        now: ["cbor"],
        later: ["http"],
        needs: ["@serialport/bindings-cpp"],
      }),
      cbor: chunk(undefined, { bundles: ["cbor-x"] }),
      http: chunk("edge/http-api.ts", { bundles: ["hono"] }),
      sink: chunk("cli/sink/run.ts", { now: ["store"] }),
      store: chunk(undefined, { needs: ["libsql"] }),
      export: chunk("cli/export/run.ts", { later: ["ndjson", "parquet"] }),
      ndjson: chunk("formats/json/ndjson-writer.ts", { now: ["cbor"] }),
      parquet: chunk("formats/parquet/parquet-writer.ts", { bundles: ["hyparquet-writer"] }),
      library: chunk("index.ts", { now: ["cbor"] }),
    },
  });
  expect([...kept].sort()).toEqual(["cbor", "export", "gateway", "http", "main", "ndjson"]);
  expect([...leftOut].sort()).toEqual(["parquet", "sink"]);
});
