// Builds the pages into dist/web/, with their libraries and their font, so that they need nothing from outside.
import { build } from "esbuild";

/**
 * Gives the files that went into them.
 * @returns {Promise<string[]>}
 */
export async function buildPages() {
  const { metafile } = await build({
    entryPoints: ["main.tsx", "style.css", "index.html", "icon.svg"].map((name) => `web/pages/${name}`),
    outdir: "dist/web",
    assetNames: "[name]",
    loader: { ".html": "copy", ".svg": "copy", ".woff2": "file" },
    bundle: true,
    minify: true,
    legalComments: "none",
    metafile: true,
    format: "esm",
    target: ["chrome123", "firefox124", "safari17.5"],
    logLevel: "warning",
  });
  return Object.keys(metafile.inputs);
}
