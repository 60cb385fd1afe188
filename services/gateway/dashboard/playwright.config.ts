import { defineConfig } from "@playwright/test";
import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";

function findChromium(): string {
  const folders = process.env.PATH?.split(delimiter) ?? [];
  const candidates = ["chromium", "chromium-browser", "google-chrome"].flatMap((name) =>
    folders.map((folder) => join(folder, name)),
  );
  const found = process.env.CHROMIUM ?? candidates.find((path) => existsSync(path));
  if (!found) throw new Error("Chromium is not on the PATH. Install it, or set CHROMIUM to its path.");
  return found;
}

export default defineConfig({
  // Software rendering alone keeps two cores busy, so the tests run one at a time.
  workers: 1,
  forbidOnly: true,
  reporter: "list",
  timeout: 180_000,
  expect: { timeout: 45_000 },
  projects: [
    { name: "tests", testDir: "tests" },
    { name: "bench", testDir: "bench" },
  ],
  use: {
    viewport: { width: 1100, height: 700 },
    colorScheme: "light",
    // This time zone is far from the fleet's, so a test fails if the page shows a time in the browser's time zone.
    timezoneId: "America/Los_Angeles",
    actionTimeout: 45_000,
    screenshot: "only-on-failure",
    launchOptions: { executablePath: findChromium(), args: ["--enable-unsafe-swiftshader"] },
  },
});
