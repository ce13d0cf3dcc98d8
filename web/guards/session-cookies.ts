/**
 * A session's cookie is `END.NONCE.SIGNATURE`. The key follows from the password and the installation's secret, so
 * only the sinks of one store accept each other's, and a new password ends all sessions.
 */
import { createHash, createHmac, pbkdf2, randomBytes, timingSafeEqual } from "node:crypto";
import { promisify } from "node:util";
import { LRUCache } from "lru-cache";
import { REMEMBERED_CLIENTS } from "./rate-limit.ts";

export const SESSION_S = 7 * 86_400;

/** Makes it slow to guess the password from a cookie, even with the secret. It is paid once, off the main thread. */
const KEY_ROUNDS = 200_000;

/** `ended` was once valid. */
export type Verdict = "valid" | "ended" | "wrong";

export class SessionCookies {
  readonly #key: Buffer;
  /** By digest, when each cookie that has been issued or judged ends. 0 for a wrong one. */
  readonly #endsS = new LRUCache<string, number>({ maxSize: REMEMBERED_CLIENTS, sizeCalculation: () => 1 });

  static async open(password: Uint8Array, secret: string): Promise<SessionCookies> {
    return new SessionCookies(
      await promisify(pbkdf2)(password, `matlink session ${secret}`, KEY_ROUNDS, 32, "sha256"),
    );
  }

  private constructor(key: Buffer) {
    this.#key = key;
  }

  issue(): string {
    const endsS = Math.floor(Date.now() / 1000) + SESSION_S;
    const cookie = this.#signed(`${endsS}.${randomBytes(16).toString("base64url")}`);
    this.#endsS.set(digestOf(cookie).toString("base64"), endsS);
    return cookie;
  }

  /** Undefined for one that is new here. This tests no guess: the nonce keeps a forger from hitting on a known one. */
  recall(cookie: string): Verdict | undefined {
    const endsS = this.#endsS.get(digestOf(cookie).toString("base64"));
    return endsS === undefined ? undefined : verdictOn(endsS);
  }

  /** Tests its signature, and so a guess at the password. */
  judge(cookie: string): Verdict {
    const digest = digestOf(cookie);
    const [end, nonce] = cookie.split(".");
    const endsS = timingSafeEqual(digest, digestOf(this.#signed(`${end}.${nonce}`))) ? Number(end) : 0;
    this.#endsS.set(digest.toString("base64"), endsS);
    return verdictOn(endsS);
  }

  #signed(text: string): string {
    return `${text}.${createHmac("sha256", this.#key).update(text).digest("base64url")}`;
  }
}

function verdictOn(endsS: number): Verdict {
  return endsS === 0 ? "wrong" : endsS * 1000 > Date.now() ? "valid" : "ended";
}

function digestOf(cookie: string): Buffer {
  return createHash("sha256").update(cookie).digest();
}
