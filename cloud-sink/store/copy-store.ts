/** Backing up, restoring and moving to another database are all this one copy. */
import { UsageError } from "../../core/errors.ts";
import type { SqlDatabase, SqlSession, SqlValue } from "./sql-database.ts";
import { ERASURES, insertRows, placeholders, ROWS_PER_STATEMENT, TABLES, type Table } from "./tables.ts";

export interface CopyOptions {
  readonly signal?: AbortSignal;
  /** Told the bytes of payload copied so far. */
  readonly onProgress?: (bytes: number) => void;
}

/** Copies `from` as it is at one moment, while sinks go on writing to it. `to` must be empty, and gets all or nothing. */
export function copyStore(
  from: SqlDatabase,
  to: SqlDatabase,
  { signal, onProgress }: CopyOptions = {},
): Promise<void> {
  return from.snapshot((source) =>
    to.transaction(async (target) => {
      // The first read fixes the moment.
      const [clock] = await source.query("SELECT now_us, wall_us, swept_us FROM clock");
      await target.lockAll();
      for (const { name } of Object.values(TABLES)) {
        if ((await target.query(`SELECT 1 FROM ${name} LIMIT 1`)).length > 0)
          throw new UsageError(`${to.name} holds data already. Name a new, empty database.`);
      }
      // A store whose every device was erased is empty, but for these.
      await target.run(`DELETE FROM ${ERASURES.name}`);
      let bytes = 0;
      for (const table of [...Object.values(TABLES), ERASURES]) {
        for await (const rows of pagesOf(source, table)) {
          signal?.throwIfAborted();
          await insertRows(target, table, rows);
          for (const value of rows.flat()) if (value instanceof Uint8Array) bytes += value.length;
          onProgress?.(bytes);
        }
      }
      await target.run("UPDATE clock SET now_us = $1, wall_us = $2, swept_us = $3", clock);
    }),
  );
}

async function* pagesOf(source: SqlSession, { name, key, columns }: Table): AsyncGenerator<SqlValue[][]> {
  for (let last: SqlValue[] | undefined; ; ) {
    const after = last ? `WHERE (${key.join()}) > ${placeholders(1, key.length)}` : "";
    const sql = `SELECT ${columns.join()} FROM ${name} ${after} ORDER BY ${key.join()} LIMIT ${ROWS_PER_STATEMENT}`;
    const rows: SqlValue[][] = await source.query(sql, last?.slice(0, key.length));
    if (rows.length === 0) return;
    yield rows;
    last = rows.at(-1);
    // SQLite never yields by itself, and Ctrl-C must be heard.
    await new Promise((resume) => setImmediate(resume));
  }
}
