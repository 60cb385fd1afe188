import { test as base, expect, type Locator, type Page } from "@playwright/test";
import { readFile } from "node:fs/promises";
import { Taxiflow } from "./taxiflow";

interface Fixtures {
  taxiflow: Taxiflow;
  /** Every test fails on a console error, unless it has put a pattern for it in this list. */
  expectedErrors: RegExp[];
}

export const test = base.extend<Fixtures>({
  taxiflow: async ({ page }, use, info) => {
    const taxiflow = new Taxiflow();
    await use(taxiflow);
    // The page is closed first, because it would otherwise log the lost connection as an error.
    if (info.status === info.expectedStatus) await page.close();
    else await info.attach("taxiflow.log", { body: taxiflow.log });
    await taxiflow.kill();
  },
  expectedErrors: [
    async ({ page }, use) => {
      const errors: string[] = [];
      const expected: RegExp[] = [];
      page.on("console", (message) => message.type() === "error" && errors.push(message.text()));
      page.on("pageerror", (error) => errors.push(error.stack ?? error.message));
      page.on("dialog", (dialog) => {
        errors.push(`A script opened a dialog: ${dialog.message()}`);
        void dialog.dismiss();
      });
      await page.route(
        (url) => url.hostname !== "127.0.0.1",
        (route) => {
          errors.push(`The page tried to reach ${route.request().url()}`);
          return route.abort();
        },
      );
      await use(expected);
      expect(errors.filter((error) => !expected.some((pattern) => pattern.test(error)))).toEqual([]);
    },
    { auto: true },
  ],
});

export { expect };

export const connection = (page: Page): Locator => page.getByRole("status", { name: "Connection" });
export const region = (page: Page, name: string): Locator => page.getByRole("region", { name, exact: true });
export const button = (within: Page | Locator, name: string | RegExp): Locator =>
  within.getByRole("button", { name, exact: true });
export const labelled = (within: Page | Locator, name: string): Locator =>
  within.getByRole("group", { name, exact: true });
/** Locates the figure on a card. */
export const figure = (within: Page | Locator, name: string): Locator => labelled(within, name).locator("strong");

export async function open(page: Page, taxiflow: Taxiflow, view = "map"): Promise<void> {
  await page.goto(`${taxiflow.url}/#/${view}`);
  await expect(connection(page)).toHaveText("Live");
}

export async function search(page: Page, text: string): Promise<void> {
  await page.getByRole("combobox", { name: "Find a taxi" }).fill(text);
  await page.keyboard.press("Enter");
}

/** Clicks a download button and reads the file. */
export async function downloaded(page: Page, label: string): Promise<string> {
  const download = page.waitForEvent("download");
  await button(page, `Download ${label}`).click();
  return readFile(await (await download).path(), "utf8");
}
