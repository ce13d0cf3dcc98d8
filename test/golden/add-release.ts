// `npx tsx test/golden/add-release.ts release-X.Y` fills that folder, which must hold only its typed `settings`.
// It needs a build, and PostgreSQL as the system tests do. It never replaces a file: users have such files for good.
import { execFileSync, spawnSync } from "node:child_process";
import {
  appendFileSync,
  cpSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { gzipSync } from "node:zlib";
import Database from "libsql";
import * as v from "valibot";
import { SQLITE_MIGRATIONS } from "../../cloud-sink/store/sqlite/sqlite-schema.ts";
import { profileSchema } from "../../device/profile/profile-schema.ts";
import { WireEncoder } from "../../device/simulate/wire-encoder.ts";
import { startCluster } from "../system/postgres-cluster.ts";
import { cellsAt, DEVICES, recordWard } from "./record-ward.ts";
import { contentOf, GOLDEN, hashesIn, RELEASES, readConfiguration, readProfile } from "./releases.ts";

const release = process.argv[2];
if (!RELEASES.includes(release) || readdirSync(join(GOLDEN, release)).join() !== "settings")
  throw new Error(
    "Name a new folder release-X.Y that holds only `settings`. Golden files are never made again.",
  );

const work = mkdtempSync(join(tmpdir(), "matlink-golden-"));
const made = join(work, "made");
cpSync(join(GOLDEN, release), made, { recursive: true });

const bin = fileURLToPath(new URL("../../dist/matlink.js", import.meta.url));
function run(args) {
  const { status, ...output } = spawnSync(process.execPath, [bin, ...args], {
    cwd: work,
    encoding: "utf8",
    maxBuffer: 1e8,
  });
  return { code: status, ...output };
}
function matlink(...args) {
  const { code, stderr } = run(args);
  if (code !== 0) throw new Error(stderr);
}
function save(path, bytes) {
  mkdirSync(dirname(join(made, path)), { recursive: true });
  writeFileSync(join(made, path), path.endsWith(".gz") ? gzipSync(bytes, { level: 9 }) : bytes, {
    flag: "wx",
  });
}
const expected = {};
async function describe(key, path, devices) {
  expected[key] = await contentOf(run, path, devices);
  // The values are held against the mat's own, so that the expectation is not only the reader's word.
  for (const { seq, pressureMatrix } of expected[key].lines)
    if (pressureMatrix && pressureMatrix.flat().join() !== cellsAt(seq).join())
      throw new Error(`${key}: frame ${seq} differs`);
}

const store = join(work, "data", "matlink.db");
const messages = await recordWard(made, store, () => matlink("backup", "data", "--output", "unexpired.db"));
for (const [name, payload] of Object.entries(messages)) save(`messages/${name}`, payload);
await describe("spool-gzip", "made/spool-gzip", ["bed1"]);
await describe("spool-plain", "made/spool-plain", ["bed2"]);

mkdirSync(join(made, "exports"));
matlink("export", "made/spool-plain", "--format", "cbor", "--output", "made/exports/archive.cbor");
matlink("export", "made/spool-plain", "--format", "ndjson", "--output", "made/exports/frames.ndjson");
const [{ from, to }] = expected["spool-plain"].verify.recordings;
matlink(
  "export",
  "made/spool-plain",
  "--format",
  "json",
  "--from",
  from,
  "--to",
  to,
  "--output",
  "made/exports/frames.json",
);
for (const name of readdirSync(join(made, "exports")))
  await describe(`exports/${name}`, `made/exports/${name}`, ["bed2"]);

// As a sink leaves it, with its log folded in.
new Database(store).exec("PRAGMA wal_checkpoint(TRUNCATE)");
save("sink/matlink.db.gz", readFileSync(store));
await describe("sink", "data", DEVICES);
matlink("backup", "data", "--output", "backup.db");
save("sink/backup.db.gz", readFileSync(join(work, "backup.db")));

// The first schema is older than the first release, and knew no expiry.
if (RELEASES.length === 1) {
  const old = new Database(join(work, "schema-1.db"));
  old.exec(
    `${SQLITE_MIGRATIONS[0]}; PRAGMA user_version = 1; ATTACH '${join(work, "unexpired.db")}' AS later`,
  );
  for (const table of old.prepare("SELECT name FROM sqlite_schema WHERE type = 'table'").pluck().all()) {
    const columns = old.prepare(`SELECT name FROM pragma_table_info('${table}', 'main')`).pluck().all();
    old.exec(`INSERT INTO main.${table} SELECT ${columns.join()} FROM later.${table}`);
  }
  save("sink/schema-1.db.gz", readFileSync(join(work, "schema-1.db")));
  await describe("schema-1", "unexpired.db", DEVICES);
}

const cluster = await startCluster();
try {
  const url = await cluster.newDatabase();
  matlink("restore", "backup.db", "--database", url);
  const dump = execFileSync("pg_dump", ["--no-owner", "--no-privileges", url], { encoding: "utf8" });
  // Without the lines that tell of this machine's server, or that only its psql knows.
  save("sink/postgres.sql.gz", dump.replace(/^(-- Dumped (from|by) |\\(un)?restrict ).*\n/gm, ""));
} finally {
  await cluster.remove();
}

const { settings, mats } = await readConfiguration(join(made, "settings", "matlink.yaml"));
expected.configuration = { settings, mats };
expected.profiles = {};
for (const name of readdirSync(join(made, "settings")).filter((each) => each.endsWith("-profile.yaml"))) {
  const encoder = new WireEncoder(v.parse(profileSchema, await readProfile(join(made, "settings", name))));
  const frames = [0, 100, 200].map(cellsAt);
  save(
    `settings/${name.replace("yaml", "bin")}`,
    Buffer.concat([...frames.map((cells) => Buffer.from(encoder.encode(cells))), encoder.end()]),
  );
  expected.profiles[name] = frames.map((cells) => [...cells]);
}
save("expected.json.gz", JSON.stringify(expected));

cpSync(made, join(GOLDEN, release), { recursive: true, force: false });
for (const [path, hash] of Object.entries(hashesIn(made)))
  appendFileSync(join(GOLDEN, "SHA256SUMS"), `${hash}  ${release}/${path}\n`);
rmSync(work, { recursive: true });
