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
import { describePostgresFault } from "./postgres-faults.ts";
import { POSTGRES_SCHEMA } from "./postgres-schema.ts";

/** For reads. Writes have one more of their own, so that no crowd of readers can hold up an acknowledgement. */
const READ_CONNECTIONS = 4;

const CONNECT_TIMEOUT_MS = 10_000;

/** A server that has vanished without closing its connections is noticed after this. */
const QUERY_TIMEOUT_MS = 30_000;

/**
 * Each setting is made here because the server's default may be another. Stricter levels of
 * `synchronous_commit` stay. The timeout frees the devices of a sink that froze or was cut off.
 */
const BEGIN_WRITE = `BEGIN ISOLATION LEVEL READ COMMITTED;
  SELECT set_config('synchronous_commit', 'on', true) WHERE current_setting('synchronous_commit') = 'off';
  SET LOCAL idle_in_transaction_session_timeout = '15s'`;

const BEGIN_SNAPSHOT = "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY";

/** Locks each row, new or not, and changes none. Row locks need no room in the server's lock table. */
const LOCK_DEVICES = `INSERT INTO locks SELECT device FROM unnest(string_to_array($1, '/')) AS device ORDER BY device
  ON CONFLICT (device) DO UPDATE SET device = excluded.device WHERE false`;

/** Any number will do that every version shares. */
const MIGRATION_LOCK = 0x6d61746c;

const DEVICE_TABLES = Object.values(TABLES).map(({ name }) => name);

/** A PostgreSQL database with the sink's schema. Connections are made anew as needed, so it outlives a restart. */
export class PostgresDatabase implements SqlDatabase {
  readonly name: string;
  readonly #config: pg.ClientConfig;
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
  ): Promise<PostgresDatabase> {
    const database = new PostgresDatabase(address);
    try {
      await database.#alone(async (client) => {
        if (access === "write") return migrate(client, schema);
        database.#views = schema.views[await checkVersion(client, schema, "read")];
      });
      return database;
    } catch (error) {
      await database.close();
      throw new Error(`Cannot open ${database.name}: ${describePostgresFault(error)}`);
    }
  }

  private constructor(address: PostgresAccess) {
    const { host, port, database, user = userInfo().username, password, ca } = address;
    this.name = describeAddress(address);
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
    this.#readers = openPool(
      { ...this.#config, onConnect: async (client) => this.#views && client.query(this.#views) },
      READ_CONNECTIONS,
    );
    this.#writer = openPool(this.#config, 1);
  }

  query(sql: string, parameters?: readonly SqlValue[]): Promise<SqlValue[][]> {
    return this.#ask(this.#readers, sql, parameters);
  }

  async run(sql: string, parameters?: readonly SqlValue[]): Promise<void> {
    await this.transaction((writer) => writer.run(sql, parameters));
  }

  transaction<Result>(work: (writer: SqlWriter) => Promise<Result>): Promise<Result> {
    return this.#queue.run(() => this.#transact(this.#writer, BEGIN_WRITE, work));
  }

  snapshot<Result>(work: (session: SqlSession) => Promise<Result>): Promise<Result> {
    return this.#transact(this.#readers, BEGIN_SNAPSHOT, work);
  }

  async scrub(): Promise<void> {
    await this.#alone(async (client) => {
      // A row that is in use is skipped, so this waits for nobody. A sink makes it again when it needs it.
      await client.query(`DELETE FROM locks WHERE device IN (SELECT device FROM locks
        WHERE NOT EXISTS (SELECT FROM recordings WHERE device = locks.device) FOR UPDATE SKIP LOCKED)`);
      await client.query(`VACUUM locks, ${DEVICE_TABLES.join()}`);
    });
  }

  async close(): Promise<void> {
    await Promise.all([this.#readers.end(), this.#writer.end()]);
  }

  /** On a connection of its own with no time limit, for work that may take long. */
  async #alone(work: (client: pg.Client) => Promise<unknown>): Promise<void> {
    const client = new pg.Client(this.#config).on("error", ignore);
    try {
      await client.connect();
      await work(client);
    } finally {
      await client.end();
    }
  }

  async #transact<Result>(
    pool: pg.Pool,
    begin: string,
    work: (writer: SqlWriter) => Promise<Result>,
  ): Promise<Result> {
    const client = await pool.connect();
    const query: SqlSession["query"] = (sql, parameters) => this.#ask(client, sql, parameters);
    const run: SqlSession["run"] = async (sql, parameters) => void (await query(sql, parameters));
    try {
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
      client.release();
      return result;
    } catch (error) {
      // Closing the connection rolls back, in whatever state it is.
      client.release(true);
      throw error;
    }
  }

  async #ask(
    via: pg.Pool | pg.PoolClient,
    text: string,
    values: readonly SqlValue[] = [],
  ): Promise<SqlValue[][]> {
    const name = this.#statementNames.get(text) ?? `matlink${this.#statementNames.size}`;
    this.#statementNames.set(text, name);
    return (await via.query({ name, text, values: [...values], rowMode: "array" })).rows;
  }
}

/** A connection that breaks fails its next query, which is where it is reported. */
function ignore(): void {}

function openPool(config: pg.PoolConfig, max: number): pg.Pool {
  return new pg.Pool({ ...config, max, query_timeout: QUERY_TIMEOUT_MS, idleTimeoutMillis: 60_000 })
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

async function migrate(client: pg.Client, schema: Schema): Promise<void> {
  const settings = "SELECT current_setting('fsync') AS fsync, current_setting('server_encoding') AS encoding";
  const { fsync, encoding } = (await client.query(settings)).rows[0];
  if (fsync !== "on")
    throw new Error(
      "the server runs with fsync off, so it could lose what a sink has acknowledged. Turn it on",
    );
  if (encoding !== "UTF8" && encoding !== "SQL_ASCII")
    throw new Error(`its encoding ${encoding} cannot hold every header. Create it with --encoding UTF8`);
  await client.query(`${BEGIN_WRITE}; SELECT pg_advisory_xact_lock(${MIGRATION_LOCK})`);
  const due = schema.migrations.slice(await checkVersion(client, schema, "write"));
  for (const migration of due) await client.query(migration);
  if (due.length > 0) await client.query(`UPDATE matlink_schema SET version = ${schema.migrations.length}`);
  await client.query("COMMIT");
}

export async function openPostgresStore(address: PostgresAccess, access: Access): Promise<SqlStore> {
  return new SqlStore(await PostgresDatabase.open(address, access));
}
