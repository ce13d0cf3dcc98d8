import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { parsePostgresUrl } from "../../cloud-sink/store/postgres/postgres-address.ts";
import { PostgresDatabase } from "../../cloud-sink/store/postgres/postgres-database.ts";
import { POSTGRES_SCHEMA } from "../../cloud-sink/store/postgres/postgres-schema.ts";
import { SqliteStore } from "../../cloud-sink/store/sqlite/sqlite-database.ts";
import { dumpOf } from "../cloud-sink/store-contract.ts";
import { copyOf, expectContent, goldenBytes, idleBroker, startSink } from "../compatibility/opening.ts";
import { RELEASES, readExpected } from "../golden/releases.ts";
import { matlink } from "../support/processes.ts";
import { scratchFolder } from "../support/scratch.ts";
import { startCluster } from "./postgres-cluster.ts";

let cluster = null;

beforeAll(async () => {
  cluster = await startCluster();
});
afterAll(() => cluster?.remove());

const psql = (url, input) => execFileSync("psql", ["-qX", "-v", "ON_ERROR_STOP=1", url], { input });
const pgDump = (url) => String(execFileSync("pg_dump", [url])).replace(/^\\(un)?restrict .*/gm, "");

async function loaded(release) {
  const url = await cluster.newDatabase();
  psql(url, goldenBytes(release, "sink/postgres.sql.gz"));
  return url;
}

async function open(url, access, schema) {
  const database = await PostgresDatabase.open(parsePostgresUrl(url, "PATH"), access, schema);
  onTestFinished(() => database.close());
  return database;
}

test.each(RELEASES)("the dump of %s opens whole and unchanged, and a sink starts on it", async (release) => {
  const url = await loaded(release);
  const before = pgDump(url);
  await expectContent(url, readExpected(release).sink);
  expect(pgDump(url)).toBe(before);
  expect(await dumpOf({ database: await open(url, "write") })).toEqual(
    await dumpOf(new SqliteStore(copyOf(release, "sink/backup.db.gz"), "write")),
  );
  expect(await (await startSink("--database", url)).stop()).toBe(0);
});

test("a release with one more migration reads the dump through views, and migrates it only to write", async () => {
  const url = await loaded(RELEASES.at(-1));
  const { migrations } = POSTGRES_SCHEMA;
  const later = {
    migrations: [...migrations, "ALTER TABLE clock ADD later integer DEFAULT 7"],
    views: { [migrations.length]: "CREATE TEMP VIEW clock AS SELECT *, 7 AS later FROM clock" },
  };
  const ask = (database) => database.query("SELECT later, version FROM clock, matlink_schema");
  const reader = await open(url, "read", later);
  const unchanged = [[7, migrations.length]];
  expect(await Promise.all([ask(reader), ask(reader), reader.snapshot(ask)])).toEqual(
    Array(3).fill(unchanged),
  );
  expect(await ask(await open(url, "write", later))).toEqual([[7, migrations.length + 1]]);
});

test("a newer schema is refused by each command, and keeps every row", async () => {
  const url = await loaded(RELEASES.at(-1));
  psql(url, "UPDATE matlink_schema SET version = 99");
  const before = pgDump(url);
  const commands = [
    ["verify", url],
    ["sink", "--database", url, "--broker", await idleBroker()],
    ["erase", url, "--device", "bed1", "--yes"],
    ["backup", url, "--output", join(scratchFolder(), "backup.db")],
    ["restore", copyOf(RELEASES.at(-1), "sink/backup.db.gz"), "--database", url],
  ];
  for (const result of await Promise.all(commands.map((args) => matlink(args))))
    expect(result).toMatchObject({
      code: 1,
      stderr: expect.stringContaining("schema version 99 needs a newer matlink"),
    });
  expect(pgDump(url)).toBe(before);
});
