import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { PNG } from "pngjs";
import { button, expect, open, region, test } from "./support/fixtures";
import { drawn, mapCanvas, findColour } from "./support/pixels";
import { CLASSIC, drive } from "./support/taxiflow";

const DAY = "#d0f0d0";
const NIGHT = "#103010";

/** A base map server with two styles of one colour each, and black tiles. */
const maps = createServer((request, response) => {
  response.setHeader("Access-Control-Allow-Origin", "*");
  if (request.url?.endsWith(".png")) {
    const tile = new PNG({ width: 1, height: 1 });
    tile.data.set([0, 0, 0, 255]);
    response.end(PNG.sync.write(tile));
  } else if (request.url === "/broken") {
    response.writeHead(500).end();
  } else {
    const paint = { "background-color": request.url === "/night" ? NIGHT : DAY };
    response.end(JSON.stringify({ version: 8, sources: {}, layers: [{ id: "land", type: "background", paint }] }));
  }
});
const mapUrl = (path: string) => `http://127.0.0.1:${(maps.address() as AddressInfo).port}/${path}`;

test.beforeAll(() => once(maps.listen(0, "127.0.0.1"), "listening"));
test.afterAll(() => void maps.close());

test("the base map follows the theme, under the taxis and rings", async ({ page, taxiflow }) => {
  await taxiflow.start({ settings: { GATEWAY__BASE_MAP: mapUrl("day"), GATEWAY__BASE_MAP_DARK: mapUrl("night") } });
  await taxiflow.send(...drive("7", [0, 0.5]));
  await open(page, taxiflow);
  const map = mapCanvas(page);
  const shows = async (land: `#${string}`) => [
    await drawn(map, land),
    await drawn(map, "moving"),
    await drawn(map, "geofence"),
  ];
  await expect.poll(() => shows(DAY)).toEqual([true, true, true]);

  await button(page, "Dark theme").click();
  await expect.poll(() => shows(NIGHT)).toEqual([true, true, true]);
  await page.reload();
  await expect(button(page, "Light theme")).toBeVisible();
});

test("raster tiles are drawn, with their attribution as text", async ({ page, taxiflow }) => {
  const attribution = "© <b>Maps</b> & Co";
  await taxiflow.start({
    settings: { GATEWAY__BASE_MAP: mapUrl("{z}/{x}/{y}.png"), GATEWAY__BASE_MAP_ATTRIBUTION: attribution },
  });
  await open(page, taxiflow);
  await expect(page.getByText(attribution)).toBeVisible();
  // This colour is the black tile, partly transparent over the light background.
  await expect.poll(async () => (await findColour(mapCanvas(page), "#474749")).count).toBeGreaterThan(100_000);
});

test("the default map's credit has the links that its licences ask for", async ({ page, taxiflow }) => {
  // The credit comes from a gateway with the default map, and is then shown over local tiles.
  await taxiflow.start({ settings: { GATEWAY__BASE_MAP: undefined } });
  const { attribution } = (await taxiflow.get<{ base_map: { attribution: string } }>("config")).base_map;
  await taxiflow.kill();
  await taxiflow.start({
    settings: { GATEWAY__BASE_MAP: mapUrl("{z}/{x}/{y}.png"), GATEWAY__BASE_MAP_ATTRIBUTION: attribution },
  });
  await open(page, taxiflow);
  const link = (name: string) => page.getByRole("link", { name });
  await expect(link("OpenMapTiles")).toHaveAttribute("href", "https://www.openmaptiles.org/");
  await expect(link("OpenStreetMap")).toHaveAttribute("href", "https://www.openstreetmap.org/copyright");
  // A trial click checks that nothing covers the link, and does not follow it.
  await link("OpenStreetMap").click({ trial: true });
});

test("a base map that fails leaves the blank background", async ({ page, taxiflow, expectedErrors }) => {
  expectedErrors.push(/status of 500/);
  await taxiflow.start({ settings: { GATEWAY__BASE_MAP: mapUrl("broken") } });
  await taxiflow.send(...drive("7", [0, 0.5]));
  await open(page, taxiflow);
  await expect(page.getByText("Base map unreachable")).toBeVisible();
  await expect(page.locator(".maplibregl-ctrl-scale")).toHaveText(/\d\skm/);
  await expect.poll(() => drawn(mapCanvas(page), "geofence")).toBe(true);
  await expect.poll(() => drawn(mapCanvas(page), "moving")).toBe(true);
});

test.describe("on a phone", () => {
  test.use({ viewport: { width: 360, height: 700 }, hasTouch: true, isMobile: true });

  test("every page fits the screen", async ({ page, taxiflow }) => {
    await taxiflow.start(CLASSIC);
    await taxiflow.send(...drive("a-taxi-with-a-name-that-is-far-too-long-to-fit", [0, 1.5]));
    await taxiflow.stored("alerts", "alerts", 1);
    await open(page, taxiflow);
    const overflow = () => page.getByRole("main").evaluate((main) => main.scrollWidth - 360);

    await region(page, "Latest alerts").getByRole("button").tap();
    await expect(button(page, "Play back")).toBeInViewport();
    await expect(mapCanvas(page)).toBeInViewport({ ratio: 1 });
    expect(await overflow()).toBe(0);
    for (const [tab, content] of [
      ["Alerts", "90.0 km/h"],
      ["Trends", "Connected 1"],
      ["Daily", "The fleet"],
      ["Pipeline", "Accepted"],
    ] as const) {
      await page.getByRole("navigation").getByRole("link", { name: tab }).tap();
      await expect(page.getByRole("main")).toContainText(content);
      expect(await overflow(), tab).toBe(0);
    }
  });
});
