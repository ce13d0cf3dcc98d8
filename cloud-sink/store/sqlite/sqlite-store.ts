import type { Access } from "../sql-database.ts";
import { SqlStore } from "../sql-store.ts";
import { SqliteDatabase } from "./sqlite-database.ts";

export class SqliteStore extends SqlStore {
  constructor(path: string, access: Access) {
    super(new SqliteDatabase(path, access));
  }
}
