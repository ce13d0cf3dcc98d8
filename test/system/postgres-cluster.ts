/** A throwaway PostgreSQL cluster on loopback, from Debian's binaries. It never touches the system's own. */
import { execFile, execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { chownSync, existsSync, mkdtempSync, readdirSync, rmSync, statfsSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import pg from "pg";
import { freePort } from "../support/free-port.ts";

const VERSIONS = "/usr/lib/postgresql";

/** The user `matlink` needs no password, and `guarded` needs this one. Neither is a superuser. */
export const PASSWORD = "s3cret/p@ss #word";

/** In memory by default: a start after a crash syncs every file, which takes a disk many seconds. */
export async function startCluster(settings = {}, parent = roomyMemoryFolder() ?? tmpdir()) {
  const bin = join(VERSIONS, readdirSync(VERSIONS).sort((a, b) => b - a)[0], "bin");
  const folder = mkdtempSync(join(parent, "matlink-postgres-"));
  const data = join(folder, "data");
  const port = await freePort();
  // PostgreSQL refuses to run as root.
  const idOf = (flag) => Number(execFileSync("id", [flag, "postgres"]));
  const owner = process.getuid() === 0 ? { uid: idOf("-u"), gid: idOf("-g") } : {};
  const own = (path) => owner.uid && chownSync(path, owner.uid, owner.gid);
  const options = { ...owner, cwd: folder };
  const run = (command, ...args) => promisify(execFile)(command, args, options);
  own(folder);
  await run(join(bin, "initdb"), "-D", data, "-U", "admin", "-E", "UTF8", "--locale=C", "--no-sync");
  writeFileSync(
    join(data, "pg_hba.conf"),
    "host all guarded 127.0.0.0/8 scram-sha-256\nhost all all 127.0.0.0/8 trust\nlocal all all trust\n",
  );
  let server = null;
  let databases = 0;
  const killOnExit = () => server.kill("SIGQUIT");
  process.on("exit", killOnExit);

  const cluster = {
    folder,
    port,
    /** Runs a command in `folder` as the server's user. */
    run,
    get pid() {
      return server.pid;
    },
    async start(more = {}) {
      const all = {
        listen_addresses: "127.0.0.1",
        port,
        unix_socket_directories: folder,
        ...settings,
        ...more,
      };
      const args = Object.entries(all).flatMap(([key, value]) => ["-c", `${key}=${value}`]);
      server = spawn(join(bin, "postgres"), ["-D", data, ...args], {
        ...options,
        stdio: ["ignore", "ignore", "pipe"],
      });
      server.closed = once(server, "close");
      let log = "";
      await new Promise((ready, failed) => {
        server.stderr.on("data", (text) => {
          log += text;
          if (log.includes("ready to accept connections")) ready();
        });
        server.closed.then(() => failed(new Error(log)));
      });
    },
    /** With no checkpoint and no flush, so what was not written yet is lost. */
    async crash() {
      server.kill("SIGQUIT");
      await server.closed;
    },
    async sql(text, database = "postgres") {
      const client = new pg.Client({ host: "127.0.0.1", port, user: "admin", database });
      await client.connect();
      return (await client.query(text).finally(() => client.end())).rows;
    },
    /** Gives the URL of a new, empty database. */
    async newDatabase(user = "matlink", more = "") {
      const name = `store${++databases}`;
      await cluster.sql(`CREATE DATABASE ${name} OWNER ${user} ${more}`);
      return `postgres://${user}@127.0.0.1:${port}/${name}`;
    },
    /** As good as a new database, and far quicker to make: a new user with a schema of its own. */
    async newSchema() {
      const name = `store${++databases}`;
      await cluster.sql(`CREATE USER ${name}; CREATE SCHEMA AUTHORIZATION ${name}`);
      return `postgres://${name}@127.0.0.1:${port}/postgres`;
    },
    async remove() {
      await cluster.crash();
      process.off("exit", killOnExit);
      rmSync(folder, { recursive: true, force: true });
    },
  };
  await cluster.start();
  await cluster.sql(`CREATE USER matlink; CREATE USER guarded PASSWORD '${PASSWORD}'`);
  return cluster;
}

function roomyMemoryFolder() {
  if (!existsSync("/dev/shm")) return undefined;
  const { bavail, bsize } = statfsSync("/dev/shm");
  return bavail * bsize > 2 ** 29 ? "/dev/shm" : undefined;
}
