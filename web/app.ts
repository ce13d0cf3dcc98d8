/** The HTTP API and the pages, the same on a gateway and a sink. A request meets the steps in the order below. */
import { Hono } from "hono";
import { bodyLimit } from "hono/body-limit";
import { messageOf, UsageError } from "../core/errors.ts";
import { type Log, ThrottledWarning } from "../core/log.ts";
import { previewText } from "../core/preview.ts";
import type { Mats } from "../core/serving/mats.ts";
import { TooBusyError } from "../core/summary/cache.ts";
import type { ServerAnswer } from "./api/answers.ts";
import { AT_ONCE, HTTP_LIMITS } from "./api/limits.ts";
import { IGNORED_HEADER, ignoredParametersOf } from "./api/parameters.ts";
import { type Assets, assetRoutes } from "./assets.ts";
import { ConcurrencyLimit } from "./guards/concurrency-limit.ts";
import { RateLimit } from "./guards/rate-limit.ts";
import { SignIn } from "./guards/sign-in.ts";
import { checkSite, type Site } from "./guards/site-check.ts";
import { Refusal, type RequestEnv, type Routes } from "./request-context.ts";
import { fleetRoutes } from "./routes/fleet-routes.ts";
import { frameRoutes } from "./routes/frame-routes.ts";
import { summaryRoutes } from "./routes/summary-routes.ts";

const HEADERS = {
  "Content-Security-Policy":
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; font-src 'self'; connect-src 'self'; " +
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'",
  "Cross-Origin-Resource-Policy": "same-origin",
  "Referrer-Policy": "same-origin",
  "X-Content-Type-Options": "nosniff",
  "Cache-Control": "no-store",
};

/** What one kind of server brings. */
export interface Service {
  readonly mats: Mats;
  readonly softwareVersion: string;
  /** This installation's own, which signs its cookies. It is asked for when first needed, and again only if that fails. */
  secret(): Promise<string>;
  /** Further routes behind the sign-in. */
  readonly routes?: Routes;
  /** Routes for anyone, under any host name. They must say nothing about a mat. */
  readonly openRoutes?: Routes;
  readonly formats?: readonly string[];
}

export interface AppOptions extends Service, Site {
  readonly assets: Assets;
  /** With none, whoever reaches the port is let in. */
  readonly password?: string | undefined;
  readonly log: Log;
  /** Monotonic. */
  readonly nowMs?: () => number;
}

export function createApp(options: AppOptions): Hono<RequestEnv> {
  const {
    mats,
    password,
    publicUrl,
    softwareVersion,
    secret,
    log,
    nowMs = () => performance.now(),
  } = options;
  const signIn = password === undefined ? undefined : new SignIn({ password, secret, publicUrl, nowMs, log });
  const requests = new RateLimit(HTTP_LIMITS.requests, nowMs);
  const answers = new ConcurrencyLimit(AT_ONCE[mats.role].answers, "answers");
  const callers = new ConcurrencyLimit(AT_ONCE[mats.role].callers, "requests for summaries");
  const shared = summaryRoutes(mats);
  const trouble = new ThrottledWarning(log, nowMs);
  const pages = assetRoutes(options.assets);
  const app = new Hono<RequestEnv>();
  const mount = (routes: Routes = {}): void => {
    for (const [path, handler] of Object.entries(routes)) app.get(path, handler);
  };

  app.use(async (context, next) => {
    const { path, url } = context.req;
    context.set("nowUs", () => mats.nowUs?.(context.req.query("device")) ?? Date.now() * 1000);
    await next();
    const { headers } = context.res;
    for (const [name, value] of Object.entries(HEADERS)) if (!headers.has(name)) headers.set(name, value);
    // In a header, since callers share the bytes of an answer. The pages read their own query.
    const ignored = !Object.hasOwn(pages, path) && ignoredParametersOf(path, new URL(url).search);
    if (ignored) headers.set(IGNORED_HEADER, ignored);
  });
  app.use((context, next) => {
    const { client } = context.env;
    if (requests.waitS(client) > 0)
      throw new Refusal(429, `Over ${HTTP_LIMITS.requests.perS} requests a second. Slow down.`, {
        "Retry-After": "1",
      });
    requests.spend(client);
    return next();
  });
  mount(options.openRoutes);
  app.use(checkSite(options));
  mount(pages);

  if (signIn) {
    const tooLarge = (): never => {
      throw new Refusal(413, `The body is over ${HTTP_LIMITS.bodyBytes} bytes.`);
    };
    app.post(
      "/api/session",
      bodyLimit({ maxSize: HTTP_LIMITS.bodyBytes, onError: tooLarge }),
      async (context) => {
        await signIn.open(context);
        return context.json({});
      },
    );
    app.delete("/api/session", (context) => {
      signIn.close(context);
      return context.json({});
    });
  }
  app.use(async (context, next) => {
    await signIn?.require(context);
    (Object.hasOwn(shared, context.req.path) ? callers : answers).take(context);
    await next();
  });

  const server: ServerAnswer = {
    role: mats.role,
    softwareVersion,
    hasPassword: !!signIn,
    formats: options.formats ?? [],
  };
  const routes: Routes = {
    "/api/server": (context) => context.json(server),
    ...fleetRoutes(mats),
    ...shared,
    ...frameRoutes(mats),
    ...options.routes,
  };
  mount(routes);

  return app
    .notFound((context) =>
      context.json({ error: `No such route. GET takes ${Object.keys(routes).join(", ")}.` }, 404),
    )
    .onError((error, context) => {
      if (error instanceof Refusal)
        return context.json({ error: error.message }, error.status, error.headers);
      if (error instanceof UsageError) return context.json({ error: error.message }, 400);
      if (error instanceof TooBusyError)
        return context.json({ error: error.message }, 503, { "Retry-After": "1" });
      if (!context.env.done.aborted)
        trouble.warn(() => `${previewText(context.req.path)}: ${messageOf(error)}`);
      // The cause may name a path or a database.
      return context.json({ error: "The server failed. Its log says why." }, 500);
    });
}
