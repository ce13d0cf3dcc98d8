import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { chromium } from "playwright-core";

/** The machine's own Chromium, since Playwright's download is not part of the install. */
export function launchChromium() {
  const candidates = (process.env.PATH ?? "")
    .split(delimiter)
    .flatMap((folder) => ["chromium", "chromium-browser", "google-chrome"].map((name) => join(folder, name)));
  const executablePath = candidates.find(existsSync);
  if (!executablePath) throw new Error("These tests need Chromium on the PATH: apt-get install chromium");
  return chromium.launch({ executablePath, args: ["--disable-gpu", "--disable-quic"] });
}

export const DESKTOP = { viewport: { width: 1440, height: 900 }, locale: "en-GB", timezoneId: "UTC" };
export const PHONE = { ...DESKTOP, viewport: { width: 375, height: 760 }, isMobile: true, hasTouch: true };
