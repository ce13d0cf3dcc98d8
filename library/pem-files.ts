/** Certificates and keys, checked when they are read, since OpenSSL takes a bad one in silence or fails late. */
import { createPrivateKey, type KeyObject, X509Certificate } from "node:crypto";
import { UsageError } from "../core/errors.ts";
import { readSecretBytes } from "./secret-file.ts";
import { textOf } from "./text-file.ts";

export interface NamedFile {
  /** The option that gave the path. */
  readonly option: string;
  readonly path: string | undefined;
}

/** Takes PEM, or the DER that Windows exports as .cer. Gives PEM. */
export async function readCertificates(option: string, path: string): Promise<string> {
  return certificatesIn(await readSecretBytes(option, path), option).join("");
}

/** With no path for the key, it is looked for beside the certificate, in the same file. */
export async function readIdentity(
  certFile: NamedFile,
  keyFile: NamedFile,
): Promise<{ cert: string; key: string } | undefined> {
  if (certFile.path === undefined) {
    if (keyFile.path === undefined) return undefined;
    throw new UsageError(`${keyFile.option}: needs ${certFile.option}`);
  }
  const certBytes = await readSecretBytes(certFile.option, certFile.path);
  const chain = certificatesIn(certBytes, certFile.option);
  if (keyFile.path === undefined && !textOf(certBytes).includes("PRIVATE KEY-----")) {
    throw new UsageError(`${certFile.option}: needs ${keyFile.option}`);
  }
  const key =
    keyFile.path === undefined
      ? keyIn(certBytes, certFile.option)
      : keyIn(await readSecretBytes(keyFile.option, keyFile.path), keyFile.option);
  if (!chain[0]?.checkPrivateKey(key)) {
    throw new UsageError(
      `${keyFile.option}: is not the key of ${certFile.option}. Use the two issued together`,
    );
  }
  return { cert: chain.join(""), key: String(key.export({ type: "pkcs8", format: "pem" })) };
}

function certificatesIn(bytes: Buffer, option: string): X509Certificate[] {
  const blocks = blocksIn(bytes, "CERTIFICATE");
  try {
    return (blocks.length > 0 ? blocks : [bytes]).map((block) => new X509Certificate(block));
  } catch {
    throw new UsageError(
      blocks.length > 0
        ? `${option}: a certificate in the file is damaged. Copy the file again`
        : `${option}: the file holds no certificate. It should have a line -----BEGIN CERTIFICATE-----`,
    );
  }
}

function keyIn(bytes: Buffer, option: string): KeyObject {
  if (/BEGIN ENCRYPTED|Proc-Type: 4,ENCRYPTED/.test(textOf(bytes))) {
    throw new UsageError(`${option}: the key has a passphrase. Remove it: openssl pkey -in OLD -out NEW`);
  }
  const [block] = blocksIn(bytes, "(?:RSA |EC )?PRIVATE KEY");
  if (block === undefined) {
    throw new UsageError(
      `${option}: the file holds no key. It should have a line -----BEGIN PRIVATE KEY-----`,
    );
  }
  try {
    return createPrivateKey(block);
  } catch {
    throw new UsageError(`${option}: the key is damaged. Copy the file again`);
  }
}

/** Rewrites each block, as pasting may have indented it or joined its lines. One with no end is kept, to fail. */
function blocksIn(bytes: Buffer, label: string): string[] {
  const found = textOf(bytes).matchAll(new RegExp(`-----BEGIN (${label})-----([^-]*)`, "g"));
  return [...found].map(([, name, body = ""]) => {
    const lines = body.replace(/\s/g, "").replace(/.{1,64}/g, "$&\n");
    return `-----BEGIN ${name}-----\n${lines}-----END ${name}-----\n`;
  });
}
