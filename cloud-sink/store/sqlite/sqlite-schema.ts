import type { Schema } from "../sql-database.ts";

/** The version is kept in `user_version`. */
export const SQLITE_MIGRATIONS: readonly string[] = [
  `CREATE TABLE recordings (
     device TEXT NOT NULL, recording TEXT NOT NULL,
     rows INTEGER, cols INTEGER,
     stored TEXT NOT NULL, awaiting_header TEXT NOT NULL,
     PRIMARY KEY (device, recording)
   ) STRICT;
   CREATE TABLE headers (
     device TEXT NOT NULL, recording TEXT NOT NULL, id INTEGER NOT NULL,
     text TEXT NOT NULL,
     PRIMARY KEY (device, recording, id)
   ) STRICT;
   CREATE TABLE batches (
     device TEXT NOT NULL, recording TEXT NOT NULL, first_seq INTEGER NOT NULL,
     end_seq INTEGER NOT NULL, header_id INTEGER NOT NULL,
     earliest_us INTEGER NOT NULL, latest_us INTEGER NOT NULL,
     payload BLOB NOT NULL,
     PRIMARY KEY (device, recording, first_seq)
   ) STRICT;
   CREATE TABLE losses (
     device TEXT NOT NULL, recording TEXT NOT NULL, reason TEXT NOT NULL,
     ranges TEXT NOT NULL,
     PRIMARY KEY (device, recording, reason)
   ) STRICT;
   CREATE TABLE anchors (
     device TEXT NOT NULL, boot TEXT NOT NULL,
     monotonic_us INTEGER NOT NULL, wall_us INTEGER NOT NULL, confirmed INTEGER NOT NULL,
     PRIMARY KEY (device, boot, monotonic_us, wall_us, confirmed)
   ) STRICT;
   CREATE TABLE partials (
     device TEXT NOT NULL, recording TEXT NOT NULL, level INTEGER NOT NULL, first_seq INTEGER NOT NULL,
     frames INTEGER NOT NULL, gauge_id INTEGER NOT NULL,
     earliest_us INTEGER NOT NULL, latest_us INTEGER NOT NULL,
     payload BLOB NOT NULL,
     PRIMARY KEY (device, recording, level, first_seq)
   ) STRICT;
   CREATE TABLE statuses (
     device TEXT NOT NULL, recording TEXT NOT NULL,
     seen_us INTEGER NOT NULL, online INTEGER NOT NULL,
     text TEXT NOT NULL,
     PRIMARY KEY (device, recording)
   ) STRICT;`,
  `ALTER TABLE recordings ADD expired TEXT NOT NULL DEFAULT '[]';
   ALTER TABLE recordings ADD forgotten TEXT NOT NULL DEFAULT '[]';
   ALTER TABLE statuses ADD offline_us INTEGER NOT NULL DEFAULT 0;
   ALTER TABLE losses ADD ordinal INTEGER NOT NULL DEFAULT 0;
   UPDATE losses SET ordinal = rowid;
   CREATE TABLE arrivals (
     device TEXT NOT NULL, recording TEXT NOT NULL, at_us INTEGER NOT NULL,
     ranges TEXT NOT NULL,
     PRIMARY KEY (device, recording, at_us)
   ) STRICT;
   CREATE TABLE clock (id INTEGER PRIMARY KEY, now_us INTEGER NOT NULL, wall_us INTEGER, swept_us INTEGER) STRICT;
   INSERT INTO clock VALUES (1, 0, NULL, NULL);`,
  `ALTER TABLE anchors ADD source TEXT NOT NULL DEFAULT '';
   ALTER TABLE statuses ADD first_us INTEGER NOT NULL DEFAULT 0;
   ALTER TABLE statuses ADD recent INTEGER NOT NULL DEFAULT 1;
   CREATE INDEX recent_statuses ON statuses (device) WHERE recent = 1;
   CREATE TABLE reservations (
     device TEXT NOT NULL, recording TEXT NOT NULL,
     end_seq INTEGER NOT NULL, frames INTEGER NOT NULL, digest INTEGER NOT NULL,
     PRIMARY KEY (device, recording)
   ) STRICT;
   CREATE TABLE erasures (digest TEXT PRIMARY KEY, ranges TEXT NOT NULL) STRICT;
   CREATE TABLE erased_devices (digest TEXT PRIMARY KEY, erasure INTEGER NOT NULL) STRICT;
   CREATE TABLE installation (id INTEGER PRIMARY KEY, secret TEXT NOT NULL, erasures INTEGER NOT NULL) STRICT;
   INSERT INTO installation VALUES (1, lower(hex(randomblob(32))), 0);`,
];

const VIEWS_BEFORE_3 = `
  CREATE TEMP VIEW anchors AS SELECT *, '' AS source FROM main.anchors;
  CREATE TEMP VIEW reservations (device, recording, end_seq, frames, digest) AS SELECT '', '', 0, 0, 0 WHERE 0;
  CREATE TEMP VIEW erasures (digest, ranges) AS SELECT '', '' WHERE 0;
  CREATE TEMP VIEW erased_devices (digest, erasure) AS SELECT '', 0 WHERE 0;
  CREATE TEMP VIEW installation (id, secret, erasures) AS SELECT 1, '', 0;`;

export const SQLITE_SCHEMA: Schema = {
  migrations: SQLITE_MIGRATIONS,
  views: {
    1: `CREATE TEMP VIEW recordings AS SELECT *, '[]' AS expired, '[]' AS forgotten FROM main.recordings;
        CREATE TEMP VIEW statuses AS SELECT *, 0 AS offline_us, 0 AS first_us, 1 AS recent FROM main.statuses;
        CREATE TEMP VIEW losses AS SELECT *, rowid AS ordinal FROM main.losses;
        CREATE TEMP VIEW arrivals (device, recording, at_us, ranges) AS SELECT '', '', 0, '' WHERE 0;
        CREATE TEMP VIEW clock (id, now_us, wall_us, swept_us) AS SELECT 1, 0, NULL, NULL; ${VIEWS_BEFORE_3}`,
    2: `CREATE TEMP VIEW statuses AS SELECT *, 0 AS first_us, 1 AS recent FROM main.statuses; ${VIEWS_BEFORE_3}`,
  },
};
