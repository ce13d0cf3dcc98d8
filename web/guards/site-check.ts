/** Keeps other sites out: those that point their own name at this address, and those that have a browser call it. */
import type { MiddlewareHandler } from "hono";
import { previewText } from "../../core/preview.ts";
import { Refusal, type RequestEnv } from "../request-context.ts";

export interface Site {
  /** This machine's names. Its addresses and `localhost` need no listing, as no other site can take them over. */
  readonly hostNames: readonly string[];
  /** Where browsers reach it, if that is by another name or through a proxy. */
  readonly publicUrl?: URL | undefined;
}

export function checkSite({ hostNames, publicUrl }: Site): MiddlewareHandler<RequestEnv> {
  const names = new Set(["localhost", ...hostNames, publicUrl?.hostname].map((name) => name?.toLowerCase()));
  return (context, next) => {
    const { hostname, origin: own } = new URL(context.req.url);
    if (!names.has(hostname) && !/^([\d.]+|\[.*\])$/.test(hostname)) {
      throw new Refusal(
        421,
        `This server does not go by the name ${previewText(hostname)}. Use its address, or start it with --http-url.`,
      );
    }
    const origin = context.req.header("Origin");
    const foreign = origin !== undefined && origin !== own && origin !== publicUrl?.origin;
    // A link from elsewhere may open a page, but nothing from elsewhere may start work.
    const embedded = /^(cross|same)-site$/.test(context.req.header("Sec-Fetch-Site") ?? "");
    if (foreign || (embedded && context.req.path !== "/")) {
      throw new Refusal(
        403,
        "Requests from other sites are refused. Behind a proxy, give the pages' address as --http-url.",
      );
    }
    return next();
  };
}
