import type { SqlSession, SqlValue } from "./sql-database.ts";
import { insertRows, type Table } from "./tables.ts";

export interface Insertion {
  readonly table: Table;
  readonly onConflict: string;
}

/**
 * Holds a transaction's inserts back until something else is asked, and then sends each table's together.
 * A group of messages thus costs a few round trips in all, and not a few for each message.
 */
export class WriteBuffer implements SqlSession {
  readonly #session: SqlSession;
  readonly #waiting = new Map<Insertion, Map<string, SqlValue[]>>();

  constructor(session: SqlSession) {
    this.#session = session;
  }

  async insert(insertion: Insertion, row: SqlValue[]): Promise<void> {
    // PostgreSQL lets a statement touch a row only once.
    if (this.#waiting.get(insertion)?.has(keyIn(insertion, row))) await this.flush();
    this.replace(insertion, row);
  }

  /** For a row that makes an earlier one with its key needless. */
  replace(insertion: Insertion, row: SqlValue[]): void {
    const rows = this.#waiting.get(insertion) ?? new Map<string, SqlValue[]>();
    this.#waiting.set(insertion, rows.set(keyIn(insertion, row), row));
  }

  async query(sql: string, parameters?: readonly SqlValue[]): Promise<SqlValue[][]> {
    await this.flush();
    return this.#session.query(sql, parameters);
  }

  async run(sql: string, parameters?: readonly SqlValue[]): Promise<void> {
    await this.flush();
    return this.#session.run(sql, parameters);
  }

  async flush(): Promise<void> {
    for (const [insertion, rows] of this.#waiting) {
      this.#waiting.delete(insertion);
      await insertRows(this.#session, insertion.table, [...rows.values()], insertion.onConflict);
    }
  }
}

function keyIn({ table }: Insertion, row: readonly SqlValue[]): string {
  return row.slice(0, table.key.length).join("/");
}
