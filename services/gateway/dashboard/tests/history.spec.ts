import { button, downloaded, expect, figure, labelled, open, region, test } from "./support/fixtures";
import { drawn, mapCanvas, offCentre } from "./support/pixels";
import { CLASSIC, drive, fix, START_MS } from "./support/taxiflow";

const SPEEDER = drive("fast", [0, 0.5, 2, 2.5], 5);
const LEAVER = drive("leaver", [9.2, 9.6, 9.9, 10.3]);

test("an alert arrives in the feed, and a click flies to it", async ({ page, taxiflow }) => {
  await taxiflow.start(CLASSIC);
  await open(page, taxiflow);
  const feed = region(page, "Latest alerts").getByRole("listitem");
  await taxiflow.send(...SPEEDER);
  await expect(feed).toHaveText([/fast.*09:02:00.*Speeding.*90\.0 km\/h/]);
  await taxiflow.send(...LEAVER);
  await expect(feed).toHaveText([/leaver.*Left geofence.*10\.30 km out/, /fast/]);

  await feed.last().getByRole("button").click();
  const pin = labelled(page, "Alert on the map");
  await expect(pin).toContainText("Speeding · 90.0 km/h");
  await expect.poll(() => offCentre(page, pin)).toBeLessThan(60);

  // The mouse is still on the feed, which pauses it. The pause must end by itself.
  await taxiflow.send(...drive("third", [0, 1.5]));
  await expect(feed).toHaveCount(3);

  await taxiflow.stored("alerts", "alerts", 3);
  await page.reload();
  await expect(pin).toContainText("2024-05-01 09:02:00");
});

test("the alert history counts, filters, pages and exports", async ({ page, taxiflow }) => {
  await taxiflow.start(CLASSIC);
  const speeders = Array.from({ length: 55 }, (_, index) => drive(`s${index}`, [0, 1.5]));
  await taxiflow.send(...speeders.flat(), ...LEAVER);
  await taxiflow.stored("alerts", "alerts", 56);
  await open(page, taxiflow, "alerts");
  const rows = region(page, "History").locator("tbody tr");
  await expect(figure(page, "All alerts")).toHaveText("56");
  await expect(figure(page, "Speeding")).toHaveText("55");
  await expect(figure(page, "Left geofence")).toHaveText("1");
  await expect.poll(() => drawn(region(page, "Alerts over time").locator("canvas"), "speed")).toBe(true);

  await expect(rows).toHaveCount(50);
  await button(page, "Older").click();
  await page.mouse.move(0, 0);
  await expect(rows).toHaveCount(6);
  expect((await downloaded(page, "CSV")).trim().split("\n")).toHaveLength(57);

  await page.getByLabel("From", { exact: true }).fill("2024-05-01T09:02");
  await page.keyboard.press("Enter");
  await expect(figure(page, "All alerts")).toHaveText("1");
  await button(page, "All").click();
  await expect(figure(page, "All alerts")).toHaveText("56");

  await page.getByRole("combobox", { name: "Type" }).selectOption("Left geofence");
  await expect(rows).toHaveText([/2024-05-01 09:03:00.*leaver/]);
  await rows.click();
  await expect(labelled(page, "Alert on the map")).toContainText("10.30 km out");
});

test("charts show the fleet, one taxi and the pipeline", async ({ page, taxiflow }) => {
  await taxiflow.start(CLASSIC);
  await taxiflow.send(...SPEEDER, ...LEAVER, fix("fast", 1.5, 1, 5));
  await taxiflow.stored("alerts", "alerts", 2);
  await open(page, taxiflow, "trends");
  await expect(region(page, "Taxis")).toContainText("Connected 2");
  await expect(region(page, "Distance")).toContainText("Driven 3.6 km");
  await expect(region(page, "Alerts")).toContainText("Speeding 1");

  await page.getByRole("combobox", { name: "Only one taxi" }).fill("fast");
  await page.getByRole("option").click();
  await button(page, "15 min").click();
  await expect(region(page, "Speed")).toContainText("Speed 30 km/h");
  await expect(region(page, "Average speed")).toContainText("Average 50 km/h");
  await expect(region(page, "Latency")).toContainText(/Mean \d/);
  await expect.poll(() => drawn(region(page, "Speed").locator("canvas"), "moving")).toBe(true);

  await page.keyboard.press("5");
  await expect(labelled(region(page, "Fixes by outcome"), "Accepted")).toHaveText("Accepted8");
  await expect(labelled(region(page, "Rejects by reason"), "Late")).toHaveText("Late1");
  await expect(region(page, "Recent rejects")).toContainText("fast");
  await expect(figure(page, "Processor lag")).toHaveText("0");
  await expect(figure(page, "Latency p99")).toHaveText(/\d m?s/);
  await expect(region(page, "Rate")).toContainText(/Fixes a second \d/);
});

test("playback runs along a past track, with its late fixes marked", async ({ page, taxiflow }) => {
  await taxiflow.start(CLASSIC);
  await taxiflow.send(...drive("7", [0, 0.5, 1, 1.5, 2]), fix("7", 2.5, 1.25, 0.2));
  await taxiflow.stored("taxis/7/track", "points", 6);
  await open(page, taxiflow, "map?taxi=7");
  await expect(region(page, "Taxi details")).toContainText("1 late fix");
  await button(page, "Play back").click();

  const bar = region(page, "Playback");
  const slider = bar.getByRole("slider", { name: "Time" });
  const marker = page.getByRole("img", { name: "Taxi 7 on the map" });
  const markerY = async () => (await marker.boundingBox())?.y ?? NaN;
  await expect(bar.locator("time")).toHaveText("2024-05-01 09:00:00");
  await expect(page).toHaveURL(/at=/);
  await expect.poll(() => drawn(mapCanvas(page), "late")).toBe(true);
  const startY = await markerY();

  await slider.fill(String(START_MS + 120_000));
  await expect(bar).toContainText("30 km/h · 1.0 km");
  await expect.poll(markerY).toBeLessThan(startY - 100);
  await expect(page).toHaveURL(new RegExp(`t=${START_MS + 120_000}`));
  await page.reload();
  await expect(bar.locator("time")).toHaveText("2024-05-01 09:02:00");

  await bar.getByLabel("Playback speed").selectOption("60");
  await button(bar, "Play").click();
  await expect(bar.locator("time")).toHaveText("2024-05-01 09:04:00");
  await expect(button(bar, "Play")).toBeVisible();
  expect((await downloaded(page, "GPX")).match(/<trkpt/g)).toHaveLength(6);

  await button(bar, "Back to live").click();
  await expect(region(page, "Taxi details")).toBeVisible();
});
