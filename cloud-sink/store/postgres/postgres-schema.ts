import type { Schema } from "../sql-database.ts";

/** Compared byte by byte, so that ids sort as in SQLite whatever the database's locale. */
const ID = 'text COLLATE "C" NOT NULL';

/**
 * The version is kept in `matlink_schema`.
 *
 * Tables whose rows change every few seconds keep half of each page free, so that an update stays on its page
 * and touches no index. Payloads are compressed already, so the server is told not to try.
 */
const POSTGRES_MIGRATIONS: readonly string[] = [
  `CREATE TABLE matlink_schema (version integer NOT NULL);
   INSERT INTO matlink_schema VALUES (0);
   CREATE TABLE locks (device ${ID} PRIMARY KEY);
   CREATE TABLE recordings (
     device ${ID}, recording ${ID},
     rows integer, cols integer,
     stored text NOT NULL, awaiting_header text NOT NULL, expired text NOT NULL, forgotten text NOT NULL,
     PRIMARY KEY (device, recording)
   ) WITH (fillfactor = 50);
   CREATE TABLE headers (
     device ${ID}, recording ${ID}, id bigint NOT NULL,
     text text NOT NULL,
     PRIMARY KEY (device, recording, id)
   );
   CREATE TABLE batches (
     device ${ID}, recording ${ID}, first_seq bigint NOT NULL,
     end_seq bigint NOT NULL, header_id bigint NOT NULL,
     earliest_us bigint NOT NULL, latest_us bigint NOT NULL,
     payload bytea NOT NULL,
     PRIMARY KEY (device, recording, first_seq)
   );
   ALTER TABLE batches ALTER payload SET STORAGE EXTERNAL;
   CREATE TABLE losses (
     device ${ID}, recording ${ID}, reason ${ID},
     ranges text NOT NULL, ordinal bigint NOT NULL,
     PRIMARY KEY (device, recording, reason)
   );
   CREATE TABLE anchors (
     device ${ID}, boot ${ID},
     monotonic_us bigint NOT NULL, wall_us bigint NOT NULL, confirmed integer NOT NULL,
     PRIMARY KEY (device, boot, monotonic_us, wall_us, confirmed)
   );
   CREATE TABLE partials (
     device ${ID}, recording ${ID}, level integer NOT NULL, first_seq bigint NOT NULL,
     frames integer NOT NULL, gauge_id bigint NOT NULL,
     earliest_us bigint NOT NULL, latest_us bigint NOT NULL,
     payload bytea NOT NULL,
     PRIMARY KEY (device, recording, level, first_seq)
   );
   ALTER TABLE partials ALTER payload SET STORAGE EXTERNAL;
   CREATE TABLE statuses (
     device ${ID}, recording ${ID},
     seen_us bigint NOT NULL, online integer NOT NULL, offline_us bigint NOT NULL,
     text text NOT NULL,
     PRIMARY KEY (device, recording)
   ) WITH (fillfactor = 50);
   CREATE TABLE arrivals (
     device ${ID}, recording ${ID}, at_us bigint NOT NULL,
     ranges text NOT NULL,
     PRIMARY KEY (device, recording, at_us)
   );
   CREATE TABLE clock (id integer PRIMARY KEY, now_us bigint NOT NULL, wall_us bigint, swept_us bigint);
   INSERT INTO clock VALUES (1, 0, NULL, NULL);`,
  `ALTER TABLE anchors ADD source text NOT NULL DEFAULT '';
   ALTER TABLE statuses ADD first_us bigint NOT NULL DEFAULT 0, ADD recent integer NOT NULL DEFAULT 1;
   CREATE INDEX recent_statuses ON statuses (device) WHERE recent = 1;
   CREATE TABLE reservations (
     device ${ID}, recording ${ID},
     end_seq bigint NOT NULL, frames bigint NOT NULL, digest bigint NOT NULL,
     PRIMARY KEY (device, recording)
   );
   CREATE TABLE erasures (digest ${ID} PRIMARY KEY, ranges text NOT NULL);
   CREATE TABLE erased_devices (digest ${ID} PRIMARY KEY, erasure bigint NOT NULL);
   CREATE TABLE installation (id integer PRIMARY KEY, secret text NOT NULL, erasures bigint NOT NULL);
   INSERT INTO installation VALUES (1, replace(gen_random_uuid()::text || gen_random_uuid()::text, '-', ''), 0);`,
];

export const POSTGRES_SCHEMA: Schema = {
  migrations: POSTGRES_MIGRATIONS,
  views: {
    1: `CREATE TEMP VIEW anchors AS SELECT *, ''::text AS source FROM anchors;
        CREATE TEMP VIEW statuses AS SELECT *, 0 AS first_us, 1 AS recent FROM statuses;
        CREATE TEMP VIEW reservations (device, recording, end_seq, frames, digest) AS
          SELECT ''::text, ''::text, 0, 0, 0 WHERE false;
        CREATE TEMP VIEW erasures (digest, ranges) AS SELECT ''::text, ''::text WHERE false;
        CREATE TEMP VIEW erased_devices (digest, erasure) AS SELECT ''::text, 0 WHERE false;
        CREATE TEMP VIEW installation (id, secret, erasures) AS SELECT 1, ''::text, 0`,
  },
};
