import { once } from "node:events";
import { connect, createServer } from "node:net";

/**
 * A loopback port that is this process's until it exits. It refuses connections until a server is started on it.
 *
 * A port that was only found free could go to another test before the server starts, or while it is down.
 * Linux hands out none that a connection is using, yet lets a server listen there, so one is left open.
 */
export async function freePort() {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address();
  const client = connect(port, "127.0.0.1");
  const [accepted] = await once(server, "connection");
  server.close();
  for (const socket of [client, accepted]) socket.unref();
  return port;
}
