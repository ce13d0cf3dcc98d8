import { readdir, readFile } from "node:fs/promises";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { crc32 } from "../core/codec/crc32.ts";
import type { RouteContext, Routes } from "./request-context.ts";

/** The built pages, by file name. They hold no data, so they need no sign-in. */
export type Assets = ReadonlyMap<string, Uint8Array<ArrayBuffer>>;

const MEDIA_TYPES: Readonly<Record<string, string>> = {
  html: "text/html; charset=utf-8",
  js: "text/javascript; charset=utf-8",
  css: "text/css; charset=utf-8",
  svg: "image/svg+xml",
  woff2: "font/woff2",
};

/** A route for each, so that no path from a request ever meets the disk. */
export function assetRoutes(assets: Assets): Routes {
  return Object.fromEntries(
    [...assets].map(([name, bytes]) => {
      const headers = {
        "Content-Type": MEDIA_TYPES[name.slice(name.lastIndexOf(".") + 1)] ?? "application/octet-stream",
        "Cache-Control": "no-cache",
        ETag: `"${crc32(bytes)}"`,
      };
      const send = (context: RouteContext): Response =>
        context.req.header("If-None-Match")?.includes(headers.ETag)
          ? context.body(null, 304, headers)
          : context.body(bytes, 200, headers);
      return [name === "index.html" ? "/" : `/${name}`, send];
    }),
  );
}

/** From a chunk in dist/chunks/, and from this file when it runs as source. */
const FOLDER = fileURLToPath(
  new URL(import.meta.url.endsWith(".ts") ? "../dist/web" : "../web", import.meta.url),
);

export async function readBuiltPages(): Promise<Assets> {
  const names = await readdir(FOLDER);
  return new Map(
    await Promise.all(names.map(async (name) => [name, await readFile(join(FOLDER, name))] as const)),
  );
}
