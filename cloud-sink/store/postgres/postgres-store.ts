import type { Access } from "../sql-database.ts";
import { SqlStore } from "../sql-store.ts";
import type { PostgresAccess } from "./postgres-address.ts";
import { PostgresDatabase } from "./postgres-database.ts";

export async function openPostgresStore(address: PostgresAccess, access: Access): Promise<SqlStore> {
  return new SqlStore(await PostgresDatabase.open(address, access));
}
