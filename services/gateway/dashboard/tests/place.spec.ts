import { button, expect, open, test } from "./support/fixtures";
import { drawn, findColour, mapCanvas } from "./support/pixels";
import { CLASSIC, drive, fix, type Fix } from "./support/taxiflow";

function inRome(each: Fix): Fix {
  return { ...each, latitude: each.latitude + 2, longitude: each.longitude - 103.9 };
}

test("an open map moves to the first fix in another city, and draws no circle", async ({ page, taxiflow }) => {
  await taxiflow.start();
  await open(page, taxiflow);
  await expect(page.getByText("Geofence 10 km")).toBeVisible();
  await expect.poll(() => drawn(mapCanvas(page), "geofence")).toBe(true);
  await button(page, "Zoom in").click();
  await expect(page).toHaveURL(/at=39\.9/);

  await taxiflow.send(inRome(fix("a", 0, 0)));
  await expect(page.getByText("Geofence 10 km")).toBeHidden();
  await expect.poll(() => drawn(mapCanvas(page), "standing")).toBe(true);
  expect((await findColour(mapCanvas(page), "geofence")).count).toBe(0);
  await expect(page.locator(".ring-label, .map-notice")).toHaveCount(0);
  await button(page, "Zoom out").click();
  await expect(page).toHaveURL(/at=41\.9\d*,12\.[45]\d*,/);

  await page.evaluate(() => (location.hash = "#/daily"));
  await expect(page.getByText("Days end at midnight in Europe/Rome")).toBeVisible();
});

// The classic rules keep the place as it is, as a gateway on Kafka does.
test("where the place does not follow the fleet, the map names the settings for it", async ({ page, taxiflow }) => {
  await taxiflow.start(CLASSIC);
  await open(page, taxiflow);
  await taxiflow.send(...[...drive("a", [0, 0.5]), ...drive("b", [0.2, 0.7])].map(inRome));
  await expect(page.locator(".map-notice code")).toHaveText(
    'timezone = "Europe/Rome" rules.centre_lat = 41.92 rules.centre_lon = 12.5',
  );
  await expect.poll(() => drawn(mapCanvas(page), "moving")).toBe(true);
  await button(page, "Zoom out").click();
  await expect(page).toHaveURL(/at=41\.9\d*,12\.[45]\d*,/);
});
