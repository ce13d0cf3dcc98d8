import type { Purpose, SqlDatabase } from "./sql-database.ts";
import { SqlReader } from "./sql-reader.ts";
import { SqlTransaction } from "./sql-transaction.ts";
import type { Store, StoreTransaction } from "./store.ts";

/** The store, on either database. */
export class SqlStore extends SqlReader implements Store {
  readonly database: SqlDatabase;

  constructor(database: SqlDatabase) {
    super((sql, parameters) => database.query(sql, parameters));
    this.database = database;
  }

  get breaks(): number {
    return this.database.breaks ?? 0;
  }

  transaction<Result>(
    work: (transaction: StoreTransaction) => Promise<Result>,
    purpose?: Purpose,
  ): Promise<Result> {
    return this.database.transaction((writer) => SqlTransaction.run(writer, work), purpose);
  }

  isFull(): Promise<boolean> {
    return this.database.isFull();
  }

  scrub(): Promise<void> {
    return this.database.scrub();
  }

  close(): Promise<void> {
    return this.database.close();
  }
}
