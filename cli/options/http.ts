import type { OptionGroup } from "./option-spec.ts";
import { address, parsed, path } from "./quantities.ts";

const pageUrl = parsed((text) => {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  return url && /^https?:$/.test(url.protocol) && !url.username && !url.password ? url.href : undefined;
}, "must be a URL such as https://mats.example.org, with no password in it");

export const HTTP_OPTIONS = {
  http: {
    value: "HOST:PORT",
    help: "serve the pages and the HTTP API here; a port alone is on loopback",
    schema: address,
  },
  httpPasswordFile: {
    value: "FILE",
    help: "holds the password of the pages and the API; required beyond loopback",
    secret: true,
    schema: path,
  },
  httpUrl: {
    value: "URL",
    help: "where browsers reach the pages, if through a proxy or by another name than this machine's",
    secret: true,
    schema: pageUrl,
  },
} as const satisfies OptionGroup;
