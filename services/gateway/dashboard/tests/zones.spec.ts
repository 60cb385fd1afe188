import type { Page } from "@playwright/test";
import type { FeatureCollection, Polygon } from "geojson";
import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { text } from "node:stream/consumers";
import { button, expect, open, region, test } from "./support/fixtures";
import { drawn, mapCanvas } from "./support/pixels";
import { drive, fix } from "./support/taxiflow";

/** At this view a kilometre is about 68 pixels. */
const VIEW = "map?at=39.9163,116.3972,12&panel=zones";

/** Returns the page coordinates of the pixel that is `right` and `down` pixels from the centre of the map. */
async function onMap(page: Page, right: number, down: number): Promise<[number, number]> {
  const { x, y, width, height } = (await mapCanvas(page).boundingBox()) ?? { x: NaN, y: NaN, width: 0, height: 0 };
  return [x + width / 2 + right, y + height / 2 + down];
}

async function clickMap(page: Page, ...pixels: [right: number, down: number][]): Promise<void> {
  for (const pixel of pixels) await page.mouse.click(...(await onMap(page, ...pixel)));
}

const delivered: unknown[] = [];
const receiver = createServer((request, response) => {
  void text(request).then((content) => {
    delivered.push(JSON.parse(content));
    response.end();
  });
});
test.beforeAll(() => once(receiver.listen(0, "127.0.0.1"), "listening"));
test.afterAll(() => void receiver.close());

test("a taxi drives into a drawn zone, and the alert reaches the feed and a webhook", async ({ page, taxiflow }) => {
  const name = "<b>Station</b> 北京";
  await taxiflow.start({
    settings: { NOTIFIER__WEBHOOKS__TEST__URL: `http://127.0.0.1:${(receiver.address() as AddressInfo).port}/` },
  });
  await taxiflow.send(fix("7", 0, -2));
  await open(page, taxiflow, VIEW);
  await expect.poll(() => drawn(mapCanvas(page), "standing")).toBe(true);
  await button(page, "Draw a polygon").click();
  await page.getByLabel("Name").fill(name);
  await expect(button(page, "Save")).toBeDisabled();
  await clickMap(page, [-70, -70], [70, -70], [70, 70], [-70, 70], [-70, -70]);
  await button(page, "Save").click();
  const row = region(page, "Zones").getByRole("listitem");
  await expect(row).toContainText(`${name}0 inside`);

  await taxiflow.send(...drive("7", [-2, -1.4, -0.7, 0]).slice(1));
  await expect(row).toContainText("1 inside");
  await button(page, "Feed").click();
  await expect(region(page, "Latest alerts").getByRole("listitem")).toContainText([`Entered ${name}`]);
  await expect
    .poll(() => delivered[0])
    .toMatchObject({ data: { taxi_id: "7", alert_type: "ZONE_ENTER", zone_name: name } });
});

test("a zone is reshaped with its hole kept, and deleted", async ({ page, taxiflow }) => {
  const square = (km: number) =>
    [
      [1, -1],
      [1, 1],
      [-1, 1],
      [-1, -1],
      [1, -1],
    ].map(([north = 0, east = 0]) => {
      const { longitude, latitude } = fix("", 0, north * km, east * km);
      return [longitude, latitude];
    });
  await taxiflow.start();
  await taxiflow.post("zones", {
    type: "Feature",
    id: "park",
    properties: { name: "Park", owner: "city" },
    geometry: { type: "Polygon", coordinates: [square(2), square(0.5)] },
  });
  await open(page, taxiflow, `${VIEW}&zone=park`);
  await expect.poll(() => drawn(mapCanvas(page), "zone")).toBe(true);

  await button(page, "Edit").click();
  await page.getByLabel("Speed limit").fill("20");
  await page.mouse.move(...(await onMap(page, 137, -137)));
  await page.mouse.down();
  await page.mouse.move(...(await onMap(page, 205, -137)), { steps: 10 });
  await page.mouse.up();
  await button(page, "Save").click();
  await expect(region(page, "Zones")).toContainText("20 km/h");
  const [zone] = (await taxiflow.get<FeatureCollection<Polygon>>("zones")).features;
  const [outline = [], hole] = zone?.geometry.coordinates ?? [];
  expect(Math.max(...outline.map(([longitude = 0]) => longitude))).toBeGreaterThan(fix("", 0, 0, 2.5).longitude);
  expect(hole).toHaveLength(5);
  expect(zone?.properties).toMatchObject({ owner: "city" });

  await button(page, "Delete").click();
  await button(page, "Delete for good").click();
  await expect(region(page, "Zones")).toContainText("No zones yet");
  await expect.poll(() => drawn(mapCanvas(page), "zone")).toBe(false);
});

test("only an admin draws, and a refused zone stays in the form with the reason", async ({
  page,
  taxiflow,
  expectedErrors,
}) => {
  expectedErrors.push(/status of 422/);
  const admin = "admin-0123456789abcdef";
  await taxiflow.start({ settings: { GATEWAY__ADMIN_TOKENS: admin, GATEWAY__ANONYMOUS_ROLE: "read" } });
  await open(page, taxiflow, VIEW);
  await button(page, /Sign in as an admin/).click();
  await page.getByLabel("Access token").fill(admin);
  await button(page, "Sign in").click();
  await expect.poll(() => page.locator(".ring-label").count()).toBe(2);

  await button(page, "Draw a circle").click();
  await page.getByLabel("Name").fill("Rank");
  await page.getByLabel("Staying").check();
  await page.getByLabel("too long after").fill("ages");
  await clickMap(page, [0, 0]);
  await button(page, "Save").click();
  await expect(page.getByRole("alert")).toContainText(/ages|dwell_after/);
  await page.getByLabel("too long after").fill("5m");
  await button(page, "Save").click();
  await expect(region(page, "Zones")).toContainText("Alerts on entering, leaving, staying");
});
