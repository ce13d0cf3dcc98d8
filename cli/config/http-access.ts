/** Where the HTTP server listens, and who may use it. */

import { messageOf } from "../../core/errors.ts";
import { isLoopback } from "../../core/wire/address.ts";
import { readPasswordFile } from "../../library/secret-file.ts";
import type { HttpAccess } from "../../web/server.ts";
import type { Address } from "../options/quantities.ts";
import { checkEachMat } from "./mat-list.ts";
import type { CheckedSettings } from "./settings.ts";

const MIN_PASSWORD_CHARS = 8;

/** Fits a sign-in's body and an Authorization header, in any script. */
const MAX_PASSWORD_CHARS = 512;

/** Undefined with no `--http`. What is wrong joins `problems`, so call it before `accept`. */
export async function readHttpAccess(
  checked: CheckedSettings,
  fallback?: Address,
): Promise<HttpAccess | undefined> {
  const { settings, faulty, problems } = checked;
  const { http = fallback, httpPasswordFile, httpUrl } = settings;
  if (!http) {
    if ((httpPasswordFile ?? httpUrl) !== undefined && !faulty.has("http"))
      problems.push(`${httpUrl ? "--http-url" : "--http-password-file"}: has no use without --http`);
    return undefined;
  }
  const publicUrl = httpUrl === undefined ? undefined : new URL(httpUrl);
  if (httpPasswordFile === undefined) {
    const opening = publicUrl ? "--http-url: opens" : !isLoopback(http.host) && `--http: ${http.host} opens`;
    if (opening && !faulty.has("httpPasswordFile"))
      problems.push(
        `${opening} the mats' data to other machines. Add --http-password-file, or keep to 127.0.0.1`,
      );
    return http;
  }
  const password = await readPasswordFile("--http-password-file", httpPasswordFile).catch(
    (error: unknown) => void problems.push(messageOf(error)),
  );
  if (password && (password.length < MIN_PASSWORD_CHARS || password.length > MAX_PASSWORD_CHARS))
    problems.push(
      `--http-password-file: the password must have ${MIN_PASSWORD_CHARS} to ${MAX_PASSWORD_CHARS} characters`,
    );
  // Whoever plans the mats reports their problems.
  const spools = await checkEachMat({ ...checked, problems: [] }, async (mat) => mat.settings.spool ?? []);
  return { ...http, password, publicUrl, spools: spools.flat() };
}
