/**
 * One password, given as Basic or Bearer, or traded for a cookie. A cookie that is new here is a guess like any
 * other. Nothing is awaited between looking at the limits and counting a guess, so those sent together count one by one.
 */
import { deleteCookie, getCookie, setCookie } from "hono/cookie";
import { LRUCache } from "lru-cache";
import * as v from "valibot";
import { orNothing, UsageError } from "../../core/errors.ts";
import { type Log, ThrottledWarning } from "../../core/log.ts";
import { HTTP_LIMITS } from "../api/limits.ts";
import { Refusal, type RouteContext } from "../request-context.ts";
import { RateLimit, REMEMBERED_CLIENTS } from "./rate-limit.ts";
import { SESSION_S, SessionCookies } from "./session-cookies.ts";

const credentialsSchema = v.object({ password: v.string() });

export interface SignInOptions {
  readonly password: string;
  readonly secret: () => Promise<string>;
  readonly publicUrl?: URL | undefined;
  readonly nowMs: () => number;
  readonly log: Log;
}

export class SignIn {
  readonly #password: Uint8Array;
  readonly #secret: () => Promise<string>;
  readonly #publicUrl: URL | undefined;
  readonly #guesses: RateLimit;
  readonly #guessesOfAll: RateLimit;
  /** Have given the right password, so that guessing from many addresses does not lock them out. */
  readonly #known = new LRUCache<string, true>({ max: REMEMBERED_CLIENTS });
  readonly #warning: ThrottledWarning;
  #cookies: Promise<SessionCookies> | undefined;

  constructor({ password, secret, publicUrl, nowMs, log }: SignInOptions) {
    this.#password = bytesOf(password);
    this.#secret = secret;
    this.#publicUrl = publicUrl;
    this.#guesses = new RateLimit(HTTP_LIMITS.guesses, nowMs);
    this.#guessesOfAll = new RateLimit(HTTP_LIMITS.guessesOfAll, nowMs);
    this.#warning = new ThrottledWarning(log, nowMs);
  }

  /** Throws a Refusal unless the request has a session or the password. */
  async require(context: RouteContext): Promise<void> {
    if (await this.#hasSession(context)) return;
    const given = passwordIn(context.req.header("Authorization") ?? "");
    if (given === undefined)
      throw unauthorised(context, "Sign in, or send the password as a Bearer token or with Basic.");
    this.#check(context, given);
  }

  async open(context: RouteContext): Promise<void> {
    const body = v.safeParse(credentialsSchema, await context.req.json().catch(() => undefined));
    if (!body.success) throw new UsageError('The body must be JSON such as {"password":"…"}');
    this.#check(context, body.output.password);
    setCookie(context, this.#cookieName(context), (await this.#sessionCookies()).issue(), {
      maxAge: SESSION_S,
      httpOnly: true,
      sameSite: "Strict",
      ...this.#cookieReach(context),
    });
  }

  close(context: RouteContext): void {
    deleteCookie(context, this.#cookieName(context), this.#cookieReach(context));
  }

  /**
   * A cookie is judged once. So a session goes on while its address has to wait, and a page that is left open with
   * an outdated cookie costs its user one guess, however often it asks.
   */
  async #hasSession(context: RouteContext): Promise<boolean> {
    const cookie = getCookie(context, this.#cookieName(context));
    if (!cookie) return false;
    const cookies = await this.#sessionCookies();
    const known = cookies.recall(cookie);
    if (known) return known === "valid";
    const { client } = context.env;
    this.#refuseIfWaiting(client);
    const verdict = cookies.judge(cookie);
    if (verdict === "wrong") this.#countGuess(client, "Wrong or outdated HTTP cookie");
    return verdict === "valid";
  }

  #check(context: RouteContext, given: string): void {
    const { client } = context.env;
    this.#refuseIfWaiting(client);
    if (sameBytes(bytesOf(given), this.#password)) {
      this.#known.set(client, true);
      return;
    }
    this.#countGuess(client, "Wrong HTTP password");
    throw unauthorised(context, "Wrong password.");
  }

  #refuseIfWaiting(client: string): void {
    const waitS = Math.max(
      this.#guesses.waitS(client),
      this.#known.has(client) ? 0 : this.#guessesOfAll.waitS(""),
    );
    if (waitS > 0)
      throw new Refusal(429, `Too many wrong passwords. Try again in ${waitS} s.`, {
        "Retry-After": `${waitS}`,
      });
  }

  #countGuess(client: string, what: string): void {
    this.#guesses.spend(client);
    if (!this.#known.has(client)) this.#guessesOfAll.spend("");
    this.#warning.warn(() => `${what} from ${client}`);
  }

  /** A host's cookies go to all its ports, where a gateway and a sink may have different passwords. */
  #cookieName(context: RouteContext): string {
    return `matlink-session${(this.#publicUrl ?? new URL(context.req.url)).port}`;
  }

  /** Behind a proxy, the host's other paths are other servers, which must neither see it nor replace it. */
  #cookieReach(context: RouteContext): { path: string; secure: boolean } {
    const url = context.req.header("Origin") === this.#publicUrl?.origin ? this.#publicUrl : undefined;
    return { path: url?.pathname ?? "/", secure: url?.protocol === "https:" };
  }

  #sessionCookies(): Promise<SessionCookies> {
    this.#cookies ??= this.#secret().then(
      (secret) => SessionCookies.open(this.#password, secret),
      (error: unknown) => {
        this.#cookies = undefined;
        throw error;
      },
    );
    return this.#cookies;
  }
}

function bytesOf(text: string): Uint8Array {
  return new TextEncoder().encode(text.normalize());
}

/** Its time depends only on the length of the guess. */
function sameBytes(guess: Uint8Array, secret: Uint8Array): boolean {
  let difference = guess.length ^ secret.length;
  for (const [at, byte] of guess.entries()) difference |= byte ^ (secret[at % secret.length] as number);
  return difference === 0;
}

/** Basic's user name is ignored. */
function passwordIn(authorization: string): string | undefined {
  const [, scheme, value = ""] = /^(basic|bearer) +(.+)$/i.exec(authorization) ?? [];
  if (!scheme) return undefined;
  if (scheme.toLowerCase() === "bearer") return textOf(value);
  const credentials = orNothing(() => atob(value)) ?? "";
  return textOf(credentials).replace(/^[^:]*:/, "");
}

/** A header has a character for each byte. Most clients send UTF-8, and some Latin-1. */
function textOf(latin1: string): string {
  const text = new TextDecoder().decode(Uint8Array.from(latin1, (char) => char.charCodeAt(0)));
  return text.includes("\uFFFD") ? latin1 : text;
}

/** A Basic challenge would make a browser put its own dialogue over the pages' sign-in. */
function unauthorised(context: RouteContext, message: string): Refusal {
  const scheme = context.req.header("X-Requested-With") ? "Bearer" : "Basic";
  return new Refusal(401, message, { "WWW-Authenticate": `${scheme} realm="matlink"` });
}
