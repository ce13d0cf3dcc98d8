import { userInfo } from "node:os";
import pg from "pg";
import { TaskQueue } from "../../../core/tasks.ts";
import {
  type Access,
  checkSchemaVersion,
  type Schema,
  type SqlDatabase,
  type SqlSession,
  type SqlValue,
  type SqlWriter,
} from "../sql-database.ts";
import { SqlStore } from "../sql-store.ts";
import { TABLES } from "../tables.ts";
import { describeAddress, type PostgresAccess, usesTls } from "./postgres-address.ts";
import { type Beginnings, beginningsWithin, LIMITS, type Limits } from "./postgres-begin.ts";
import { describePostgresFault, explained } from "./postgres-faults.ts";
import { POSTGRES_SCHEMA } from "./postgres-schema.ts";

/** For reads. Writes have one more of their own, so that no crowd of readers can hold up an acknowledgement. */
const READ_CONNECTIONS = 4;

const CONNECT_TIMEOUT_MS = 10_000;

/** Locks each row, new or not, and changes none. Row locks need no room in the server's lock table. */
const LOCK_DEVICES = `INSERT INTO locks SELECT device FROM unnest(string_to_array($1, '/')) AS device ORDER BY device
  ON CONFLICT (device) DO UPDATE SET device = excluded.device WHERE false`;

/** Any number will do that every version shares. */
const MIGRATION_LOCK = 0x6d61746c;

const DEVICE_TABLES = Object.values(TABLES).map(({ name }) => name);

/** A PostgreSQL database with the sink's schema. Connections are made anew as needed, so it outlives a restart. */
export class PostgresDatabase implements SqlDatabase {
  readonly name: string;
  breaks = 0;
  readonly #config: pg.ClientConfig;
  readonly #begin: Beginnings;
  readonly #lockMs: number;
  readonly #readers: pg.Pool;
  readonly #writer: pg.Pool;
  readonly #statementNames = new Map<string, string>();
  readonly #queue = new TaskQueue();
  /** Of an older schema. Each reading connection makes its own. */
  #views: string | undefined;

  static async open(
    address: PostgresAccess,
    access: Access,
    schema = POSTGRES_SCHEMA,
    limits = LIMITS,
  ): Promise<PostgresDatabase> {
    const database = new PostgresDatabase(address, limits);
    try {
      await database.#alone(async (client) => {
        await client.query(access === "write" ? database.#begin.migration : database.#begin.read);
        if (access === "write") {
          await checkServer(client, address);
          await migrate(client, schema);
        } else database.#views = schema.views[await checkVersion(client, schema, "read")];
        await client.query("COMMIT");
      });
      return database;
    } catch (error) {
      await database.close();
      throw new Error(`Cannot open ${database.name}: ${describePostgresFault(error)}`);
    }
  }

  private constructor(address: PostgresAccess, limits: Limits) {
    const { host, port, database, user = userInfo().username, password, ca } = address;
    this.name = describeAddress(address);
    this.#begin = beginningsWithin(limits);
    this.#lockMs = limits.lockMs;
    this.#config = {
      host,
      port,
      database,
      user,
      password,
      // Without `host`, Node would check the certificate of an IP address against "localhost".
      ssl: usesTls(address) && { host, ca, rejectUnauthorized: true },
      application_name: "matlink",
      keepAlive: true,
      keepAliveInitialDelayMillis: 10_000,
      connectionTimeoutMillis: CONNECT_TIMEOUT_MS,
      // Every bigint here is a safe integer.
      types: { getTypeParser: (id) => (id === pg.types.builtins.INT8 ? Number : pg.types.getTypeParser(id)) },
    };
    const pooled = { ...this.#config, query_timeout: limits.answerMs };
    this.#readers = openPool({
      ...pooled,
      max: READ_CONNECTIONS,
      pipeline: true,
      onConnect: async (client) => this.#views && client.query(`${this.#begin.read}; ${this.#views}; COMMIT`),
    });
    this.#writer = openPool({ ...pooled, max: 1 });
    for (const pool of [this.#readers, this.#writer]) pool.on("error", () => this.breaks++);
  }

  query(sql: string, parameters?: readonly SqlValue[]): Promise<SqlValue[][]> {
    return withClient(this.#readers, async (client) => {
      // Sent together, so that the limits cost no round trip.
      const [, rows] = await Promise.all([
        client.query(this.#begin.read),
        this.#ask(client, sql, parameters),
        client.query("COMMIT"),
      ]);
      return rows;
    });
  }

  async run(sql: string, parameters?: readonly SqlValue[]): Promise<void> {
    await this.transaction((writer) => writer.run(sql, parameters));
  }

  transaction<Result>(work: (writer: SqlWriter) => Promise<Result>): Promise<Result> {
    return this.#queue.run(() => this.#transact(this.#writer, this.#begin.write, work));
  }

  snapshot<Result>(work: (session: SqlSession) => Promise<Result>): Promise<Result> {
    return this.#transact(this.#readers, this.#begin.snapshot, work);
  }

  /** Only a write that fails shows it. */
  async isFull(): Promise<boolean> {
    return false;
  }

  async scrub(): Promise<void> {
    // A row that is in use is skipped. A sink makes it again when it needs it.
    await this.run(`DELETE FROM locks WHERE device IN (SELECT device FROM locks
      WHERE NOT EXISTS (SELECT FROM recordings WHERE device = locks.device) FOR UPDATE SKIP LOCKED)`);
    await this.#alone(async (client) => {
      // VACUUM runs in no transaction, so here the limit must be the session's.
      await client.query(`SET lock_timeout = ${this.#lockMs}`);
      await client
        .query(`VACUUM locks, ${DEVICE_TABLES.join()}`)
        .finally(() => client.query("RESET lock_timeout").catch(ignore));
    });
  }

  async close(): Promise<void> {
    await Promise.all([this.#readers.end(), this.#writer.end()]);
  }

  /** On a connection of its own with no limit on the wait for an answer, for work that may take long. */
  async #alone(work: (client: pg.Client) => Promise<unknown>): Promise<void> {
    const client = new pg.Client(this.#config).on("error", ignore);
    try {
      await client.connect();
      await work(client);
    } finally {
      await client.end();
    }
  }

  #transact<Result>(
    pool: pg.Pool,
    begin: string,
    work: (writer: SqlWriter) => Promise<Result>,
  ): Promise<Result> {
    return withClient(pool, async (client) => {
      const query: SqlSession["query"] = (sql, parameters) => this.#ask(client, sql, parameters);
      const run: SqlSession["run"] = async (sql, parameters) => void (await query(sql, parameters));
      await client.query(begin);
      const result = await work({
        query,
        run,
        lockDevices: (devices) => run(LOCK_DEVICES, [[...new Set(devices)].join("/")]),
        lockAll: () => run("LOCK TABLE locks IN EXCLUSIVE MODE"),
      });
      // After an error that `work` swallowed, COMMIT rolls back and reports no error.
      if ((await client.query("COMMIT")).command !== "COMMIT")
        throw new Error("the transaction was rolled back");
      return result;
    });
  }

  async #ask(client: pg.PoolClient, text: string, values: readonly SqlValue[] = []): Promise<SqlValue[][]> {
    const name = this.#statementNames.get(text) ?? `matlink${this.#statementNames.size}`;
    this.#statementNames.set(text, name);
    return (await client.query({ name, text, values: [...values], rowMode: "array" })).rows;
  }
}

/** A connection that breaks fails its next query, which is where it is reported. */
function ignore(): void {}

async function withClient<Result>(
  pool: pg.Pool,
  work: (client: pg.PoolClient) => Promise<Result>,
): Promise<Result> {
  const client = await pool.connect();
  try {
    const result = await work(client);
    client.release();
    return result;
  } catch (error) {
    // Closing the connection rolls back, in whatever state it is.
    client.release(true);
    throw explained(error);
  }
}

function openPool(config: pg.PoolConfig): pg.Pool {
  return new pg.Pool({ ...config, idleTimeoutMillis: 60_000 })
    .on("error", ignore)
    .on("connect", (client) => client.on("error", ignore));
}

async function checkVersion(client: pg.Client, schema: Schema, access: Access): Promise<number> {
  // Not `to_regclass`, whose cache may not know yet of a table that another sink has just made.
  const tables = await client.query(
    "SELECT FROM pg_tables WHERE tablename = 'matlink_schema' AND schemaname = ANY (current_schemas(false))",
  );
  const version = tables.rowCount
    ? Number((await client.query("SELECT version FROM matlink_schema")).rows[0]?.version)
    : 0;
  checkSchemaVersion(version, schema, access);
  return version;
}

async function checkServer(client: pg.Client, address: PostgresAccess): Promise<void> {
  const settings = "SELECT current_setting('fsync') AS fsync, current_setting('server_encoding') AS encoding";
  const { fsync, encoding } = (await client.query(settings)).rows[0];
  if (fsync !== "on" && !address.allowFsyncOff)
    throw new Error(
      "the server runs with fsync off, so it could lose what a sink has acknowledged. " +
        "Turn it on, or give --database-allow-fsync-off if its provider makes commits durable in another way",
    );
  if (encoding !== "UTF8" && encoding !== "SQL_ASCII")
    throw new Error(`its encoding ${encoding} cannot hold every header. Create it with --encoding UTF8`);
  if (fsync !== "on")
    address.log?.warn(
      `${describeAddress(address)} runs with fsync off, as --database-allow-fsync-off allows. ` +
        "Whether stored frames survive a crash now rests on its provider.",
    );
}

async function migrate(client: pg.Client, schema: Schema): Promise<void> {
  await client.query(`SELECT pg_advisory_xact_lock(${MIGRATION_LOCK})`);
  const due = schema.migrations.slice(await checkVersion(client, schema, "write"));
  for (const migration of due) await client.query(migration);
  if (due.length > 0) await client.query(`UPDATE matlink_schema SET version = ${schema.migrations.length}`);
}

export async function openPostgresStore(address: PostgresAccess, access: Access): Promise<SqlStore> {
  return new SqlStore(await PostgresDatabase.open(address, access));
}
