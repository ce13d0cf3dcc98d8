// What goes into a package, and where.
import { execFileSync } from "node:child_process";
import { existsSync, readdirSync, readFileSync, statSync } from "node:fs";
import { posix } from "node:path";
import { gzipSync } from "node:zlib";
import { build } from "esbuild";
import manifest from "../../package.json" with { type: "json" };
import { NODE_VERSION } from "./architectures.js";
import { chooseChunks, SERIAL_BINDING } from "./gateway-chunks.js";
import { fetchRuntime } from "./runtime.js";

/** @typedef {import("./deb.js").Entry} Entry */

/** Laid out as the npm package is, so that the code finds its own files in both. */
const HOME = "usr/lib/matlink";
const DOCS = "usr/share/doc/matlink";

/** A tilde sorts before the release, as a hyphen does in npm. */
const VERSION = manifest.version.replace("-", "~");

/** Named by the variables that Debian's own tools read. */
const MAINTAINER = `${process.env.DEBFULLNAME ?? "matlink maintainers"} <${process.env.DEBEMAIL ?? "maintainers@matlink.invalid"}>`;

const LEFT_OUT = `throw new Error(${JSON.stringify(
  "This needs a part that the gateway's Debian package leaves out. " +
    `Use matlink's npm package, here or on another machine: /${DOCS}/deploy.md, under "The npm package".`,
)});\n`;

/** @type {(architecture: import("./architectures.js").Architecture) => Promise<import("./deb.js").Contents>} */
export async function describePackage({ name, prebuilds, runtime: source }) {
  const runtime = source && (await fetchRuntime(source));
  const node = runtime ? `/${HOME}/node` : "/usr/bin/node";
  const time = sourceTime();
  const changelog = `matlink (${VERSION}) unstable; urgency=medium\n\n  * Release ${VERSION}.\n\n -- ${MAINTAINER}  ${time.toUTCString().replace("GMT", "+0000")}\n`;
  const files = [
    {
      path: "usr/bin/matlink",
      content: `#!/bin/sh\nexec ${node} /${HOME}/dist/matlink.js "$@"\n`,
      executable: true,
    },
    { path: `${HOME}/package.json`, content: '{ "type": "module" }\n' },
    ...programFiles(),
    ...(await serialBindingFiles(prebuilds)),
    { ...inHome("deploy/first-boot/install.sh"), executable: true },
    copy("deploy/systemd/matlink.service", "lib/systemd/system/matlink.service"),
    copy("deploy/systemd/matlink-card.service", "lib/systemd/system/matlink-card.service"),
    copy("deploy/udev/70-matlink.rules", "lib/udev/rules.d/70-matlink.rules"),
    copy("deploy/debian/matlink.sysusers", "usr/lib/sysusers.d/matlink.conf"),
    copy("deploy/debian/matlink.yaml", `${DOCS}/examples/matlink.yaml`),
    ...filesUnder("docs")
      .filter((path) => path.endsWith(".md"))
      .map((path) => copy(path, posix.join(DOCS, posix.relative("docs", path)))),
    copy("dist/THIRD-PARTY-LICENCES.txt", `${DOCS}/THIRD-PARTY-LICENCES.txt`),
    { path: `${DOCS}/copyright`, content: copyright(Boolean(runtime)) },
    { path: `${DOCS}/changelog.gz`, content: gzipSync(changelog, { level: 9 }) },
    ...(runtime
      ? [
          { path: `${HOME}/node`, content: runtime.binary, executable: true },
          { path: `${DOCS}/NODE-LICENCE.txt`, content: runtime.licence },
          copy("deploy/debian/lintian-overrides", "usr/share/lintian/overrides/matlink"),
        ]
      : []),
  ];
  const depends = ["libc6 (>= 2.28)", "libgcc-s1", "libstdc++6 (>= 5.2)", "systemd (>= 247)"];
  if (!runtime) depends.unshift(`nodejs (${manifest.engines.node.replace(">=", ">= ")})`);
  const fields = {
    Package: "matlink",
    Version: VERSION,
    Architecture: name,
    Maintainer: MAINTAINER,
    Depends: depends.join(", "),
    Section: "science",
    Priority: "optional",
    Description: [
      "gateway that records a pressure mat and sends it over MQTT",
      " Reads a pressure mat over a serial port, spools every frame to disk, and",
      " keeps it until a sink has acknowledged it.",
      runtime ? ` It runs on its own copy of Node.js ${NODE_VERSION}.` : " It runs on the system's Node.js.",
    ].join("\n"),
  };
  const scripts = ["postinst", "prerm", "postrm"].map((script) => ({
    ...copy(`deploy/debian/${script}`, script),
    executable: true,
  }));
  return { fields, scripts, files, time };
}

/** @type {() => Entry[]} */
function programFiles() {
  const entry = manifest.bin.matlink;
  const { kept, leftOut } = chooseChunks(JSON.parse(readFileSync("dist/metafile.json", "utf8")));
  return [
    // /usr/bin/matlink chooses the runtime, so the entry does not name one.
    { path: `${HOME}/${entry}`, content: readFileSync(entry, "utf8").replace(/^#!.*/, "") },
    ...[...new Set([...kept, ...filesUnder("dist/web")])].filter((path) => path !== entry).map(inHome),
    ...[...leftOut].map((path) => ({ path: `${HOME}/${path}`, content: LEFT_OUT })),
  ];
}

/**
 * The files that the binding requires, without its sources, tests and other systems' builds.
 * @type {(prebuilds: string) => Promise<Entry[]>}
 */
async function serialBindingFiles(prebuilds) {
  const { metafile } = await build({
    entryPoints: [SERIAL_BINDING],
    bundle: true,
    platform: "node",
    metafile: true,
    write: false,
    preserveSymlinks: true,
    // debug uses it if it is there.
    external: ["supports-color"],
  });
  const required = Object.keys(metafile.inputs);
  const folders = new Set(required.flatMap((path) => /^.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(path) ?? []));
  const papers = [...folders].flatMap((folder) =>
    readdirSync(folder)
      .filter((file) => /^(package\.json$|licen[cs]e)/i.test(file))
      .map((file) => `${folder}/${file}`),
  );
  const native = filesUnder(`node_modules/${SERIAL_BINDING}/prebuilds/${prebuilds}`).filter((path) =>
    path.endsWith(".glibc.node"),
  );
  if (native.length === 0) throw new Error(`${SERIAL_BINDING} has no build for ${prebuilds}.`);
  return [...new Set([...required, ...papers, ...native])].map(inHome);
}

/** @type {(hasRuntime: boolean) => string} */
function copyright(hasRuntime) {
  const own = existsSync("LICENSE") ? readFileSync("LICENSE", "utf8") : "Copyright the matlink authors.\n";
  return `${own}
The libraries in /${HOME}/dist are under the licences in THIRD-PARTY-LICENCES.txt.
Each one in /${HOME}/node_modules has its licence beside it.
${hasRuntime ? `/${HOME}/node is under the licences in NODE-LICENCE.txt.\n` : ""}`;
}

/**
 * The last commit's, so that a second build gives the same bytes.
 * @type {() => Date}
 */
function sourceTime() {
  const fromGit = () => execFileSync("git", ["log", "-1", "--format=%ct"], { encoding: "utf8" });
  const seconds = process.env.SOURCE_DATE_EPOCH ?? (existsSync(".git") ? fromGit() : Date.now() / 1000);
  return new Date(Number(seconds) * 1000);
}

/** @type {(folder: string) => string[]} */
function filesUnder(folder) {
  const paths = existsSync(folder) ? readdirSync(folder).map((name) => `${folder}/${name}`) : [];
  return paths.flatMap((path) => (statSync(path).isDirectory() ? filesUnder(path) : path));
}

/** @type {(from: string, path: string) => Entry} */
function copy(from, path) {
  return { path, content: readFileSync(from) };
}

/** @type {(path: string) => Entry} */
function inHome(path) {
  return copy(path, `${HOME}/${path}`);
}
