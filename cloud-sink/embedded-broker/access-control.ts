/** Decides who gets into the embedded broker, and what each may then read and write. */
import { createHash, timingSafeEqual } from "node:crypto";
import type { AedesOptions, Client } from "aedes";
import { LIMITS } from "../../core/limits.ts";
import { type Log, ThrottledWarning } from "../../core/log.ts";
import { previewText } from "../../core/preview.ts";
import { allows, type Rights, rightsOf } from "./roles.ts";
import type { BrokerUser } from "./users.ts";

/** aedes cannot drop a message, but it can send it where no role may read. */
const NOWHERE = "$refused";

/** The user of the sink in this process. No file can hold a name with a space. */
export const OWN_SINK = "own sink";

interface Session {
  readonly user: BrokerUser;
  readonly rights: Rights;
}

export class AccessControl {
  readonly #prefix: string;
  readonly #readByGateways: readonly string[];
  readonly #signInFaults: ThrottledWarning;
  readonly #publishFaults: ThrottledWarning;
  readonly #sessions = new WeakMap<Client, Session>();
  readonly #ownSinks = new WeakSet<Client>();
  /** Undefined lets anyone in, to do anything. */
  #users: ReadonlyMap<string, BrokerUser> | undefined;

  constructor(prefix: string, log: Log) {
    this.#prefix = prefix;
    this.#readByGateways = rightsOf({ role: "gateway", name: "+", devices: [] }, prefix).read;
    this.#signInFaults = new ThrottledWarning(log);
    this.#publishFaults = new ThrottledWarning(log);
  }

  setUsers(users: readonly BrokerUser[]): void {
    this.#users = new Map(users.map((user) => [user.name, user]));
  }

  /** False again once its user has been removed or changed. */
  hasAdmitted(client: Client): boolean {
    if (!this.#users) return true;
    const user = this.#sessions.get(client)?.user;
    return user !== undefined && JSON.stringify(user) === JSON.stringify(this.#users.get(user.name));
  }

  isOwnSink(client: Client): boolean {
    return this.#ownSinks.has(client);
  }

  get hooks(): AedesOptions {
    return {
      // An offline session's queue would have no bound.
      preConnect: (_client, packet, done) => {
        if (this.#users) packet.clean = true;
        done(null, true);
      },
      authenticate: (client, name, password, done) => {
        const admitted = this.#signIn(client, name, password);
        if (admitted && name === OWN_SINK) this.#ownSinks.add(client);
        done(null, admitted);
      },
      authorizePublish: (client, packet, done) => {
        const fault = this.#publishFault(client, packet.topic, packet.payload.length);
        if (!fault) return done(null);
        this.#publishFaults.warn(() => `The embedded broker refused a message: ${fault}`);
        // Hanging up is the only refusal that MQTT 3.1.1 has, and a PUBACK might release frames.
        if (packet.topic.startsWith(`${this.#prefix}/`)) return done(new Error(fault));
        // A gateway with the wrong discovery prefix must still deliver.
        Object.assign(packet, { topic: NOWHERE, payload: "", retain: false });
        done(null);
      },
      // aedes would grant a shared subscription, and then deliver nothing on it.
      authorizeSubscribe: (_client, subscription, done) =>
        done(null, subscription.topic.startsWith("$share/") ? null : subscription),
      // As in Mosquitto, any filter is granted, and brings only what its user may read.
      authorizeForward: (client, packet) => (this.#may(client, "read", packet.topic) ? packet : null),
    };
  }

  #signIn(client: Client, name = "", password: Uint8Array = new Uint8Array()): boolean {
    if (!this.#users) return true;
    const user = this.#users.get(name);
    if (!timingSafeEqual(digestOf(password), digestOf(user?.password ?? "")) || !user) {
      // An unknown name may be a password typed in the wrong place.
      const why = user ? `wrong password for ${name}` : "no such user";
      this.#signInFaults.warn(() => `The embedded broker refused a sign-in: ${why}.`);
      return false;
    }
    // So that no user can take over the connection of another by using its client id.
    client.id = `${name} ${client.id}`;
    this.#sessions.set(client, { user, rights: rightsOf(user, this.#prefix) });
    return true;
  }

  #publishFault(client: Client | null, topic: string, bytes: number): string | undefined {
    if (topic.startsWith("$SYS/") || !this.#may(client, "write", topic)) {
      const user = client && this.#sessions.get(client)?.user;
      return `${user ? `${user.role} ${user.name}` : "it"} may not write ${previewText(topic, 200)}.`;
    }
    // On MQTT 3.1.1 a gateway cannot state its limit, and could only hang up.
    if (bytes > LIMITS.headerBytes && allows(this.#readByGateways, topic)) {
      return `a message on ${previewText(topic, 200)} is over ${LIMITS.headerBytes} bytes.`;
    }
    return undefined;
  }

  #may(client: Client | null, action: keyof Rights, topic: string): boolean {
    if (!this.#users) return true;
    const session = client && this.#sessions.get(client);
    return allows(session?.rights[action] ?? [], topic);
  }
}

/** Gives two secrets one length, so that comparing them takes one time. */
function digestOf(secret: string | Uint8Array): Buffer {
  return createHash("sha256").update(secret).digest();
}
