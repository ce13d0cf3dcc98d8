// The format of deb(5). It is written here because dpkg-deb is not on macOS or Windows.
import { createHash } from "node:crypto";
import { posix } from "node:path";
import { buffer } from "node:stream/consumers";
import { createGzip } from "node:zlib";
import tar from "tar-stream";

/**
 * @typedef {{ path: string, content: Buffer | string, executable?: boolean }} Entry
 * @typedef {{ fields: Record<string, string>, scripts: Entry[], files: Entry[], time: Date }} Contents
 */

/**
 * The same contents give the same bytes. gzip is larger than xz, but a Pi unpacks it several times faster.
 * @type {(contents: Contents, gzipLevel: number) => Promise<Buffer>}
 */
export async function packDeb({ fields, scripts, files, time }, gzipLevel) {
  const kibibytes = files.reduce((sum, { content }) => sum + Math.ceil(Buffer.byteLength(content) / 1024), 0);
  const control = Object.entries({ ...fields, "Installed-Size": kibibytes }).map(
    ([key, value]) => `${key}: ${value}\n`,
  );
  const sums = files.map(
    ({ path, content }) => `${createHash("md5").update(content).digest("hex")}  ${path}\n`,
  );
  const about = [
    { path: "control", content: control.join("") },
    { path: "md5sums", content: sums.join("") },
  ];
  return Buffer.concat([
    Buffer.from("!<arch>\n"),
    ...arMember("debian-binary", Buffer.from("2.0\n"), time),
    ...arMember("control.tar.gz", await tarball([...about, ...scripts], time, gzipLevel), time),
    ...arMember("data.tar.gz", await tarball(files, time, gzipLevel), time),
  ]);
}

/** @type {(name: string, content: Buffer, time: Date) => Buffer[]} */
function arMember(name, content, time) {
  const values = [name, Math.floor(time.getTime() / 1000), 0, 0, 100644, content.length];
  const header = [16, 12, 6, 6, 8, 10].map((width, index) => String(values[index]).padEnd(width)).join("");
  return [Buffer.from(`${header}\`\n`), content, Buffer.from(content.length % 2 ? "\n" : "")];
}

/** @type {(files: Entry[], mtime: Date, level: number) => Promise<Buffer>} */
function tarball(files, mtime, level) {
  const pack = tar.pack();
  const owner = { mtime, uname: "root", gname: "root" };
  const folders = new Set();
  /** @type {(path: string) => void} */
  const addFolder = (path) => {
    if (folders.has(path)) return;
    if (path !== ".") addFolder(posix.dirname(path));
    folders.add(path);
    pack.entry({ ...owner, name: path === "." ? "./" : `./${path}/`, type: "directory", mode: 0o755 });
  };
  for (const { path, content, executable } of files.toSorted((a, b) => (a.path < b.path ? -1 : 1))) {
    addFolder(posix.dirname(path));
    pack.entry({ ...owner, name: `./${path}`, mode: executable ? 0o755 : 0o644 }, content);
  }
  pack.finalize();
  return buffer(pack.pipe(createGzip({ level, chunkSize: 1 << 20 })));
}
