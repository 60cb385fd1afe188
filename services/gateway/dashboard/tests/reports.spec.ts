import { button, downloaded, expect, open, region, test } from "./support/fixtures";
import { drawn, mapCanvas } from "./support/pixels";
import { drive, fix } from "./support/taxiflow";

test("the timeline and the daily report show a taxi's day", async ({ page, taxiflow }) => {
  await taxiflow.start();
  // Taxi 7 drives for two minutes, stops for six minutes, and drives for two more.
  await taxiflow.send(
    ...drive("7", [0, 0.5, 1, 1, 1, 1, 1, 1, 1, 1.5]),
    { ...fix("7", 10, 2), trip_status: "end" },
    ...drive("8", [0, 0.3]),
  );
  await taxiflow.stored("taxis/7/timeline", "segments", 3);
  await taxiflow.stored("daily", "days", 2);
  await open(page, taxiflow, "daily");
  await expect(region(page, "The fleet").locator("tbody tr")).toHaveText([/2024-05-01 2 taxis2\.3 km/]);
  const taxis = region(page, "Taxis on 2024-05-01").locator("tbody tr");
  await expect(taxis).toHaveText([/^72\.0 km0:04 h0:06 h30 km\/h/, /^80\.3 km/]);

  await taxis.first().click();
  const days = region(page, "This taxi's days").locator("tbody tr");
  await expect(days).toHaveCount(1);
  expect(await downloaded(page, "CSV")).toContain("7,2024-05-01,2.000");
  await days.click();
  const segments = region(page, "Timeline").getByRole("button");
  await expect(segments).toHaveText([/Drive 2 min09:001\.0 km/, /Stop 6 min09:02/, /Drive 2 min09:08/]);
  await expect(region(page, "Playback").locator("time")).toHaveText("2024-05-01 09:00:00");
  await segments.nth(1).click();
  await expect(region(page, "Playback").locator("time")).toHaveText("2024-05-01 09:02:00");
});

test("a taxi that falls silent turns grey and raises an alert", async ({ page, taxiflow }) => {
  await taxiflow.start({ settings: { PROCESSOR__SILENT_AFTER: "1s" } });
  await open(page, taxiflow);
  await taxiflow.send(...drive("7", [2, 2.5]));
  await expect(button(page, "Silent 1")).toBeVisible();
  await expect(button(page, "Moving 0")).toBeVisible();
  await expect(region(page, "Latest alerts").getByRole("listitem")).toHaveText([/7.*Silent/]);
  // An empty canvas has no moving taxi either, so the map must have been drawn first.
  await expect.poll(() => drawn(mapCanvas(page), "geofence")).toBe(true);
  await expect.poll(() => drawn(mapCanvas(page), "moving")).toBe(false);
});
