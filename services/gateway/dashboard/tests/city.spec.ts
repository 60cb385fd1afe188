import { button, expect, labelled, open, region, test } from "./support/fixtures";
import { mapCanvas, offCentre, findColour } from "./support/pixels";

test("hexagons show supply, demand and speed, and a hotspot is listed", async ({ page, taxiflow }) => {
  // The hotspot limits are loose, so that a small fleet has hotspots at any time of day.
  const settings = {
    SIMULATOR__HEAD_START: "16m",
    SIMULATOR__INTERVAL: "15s",
    GEO__HOTSPOT_RATIO: "0.95",
    GEO__HOTSPOT_MIN_CELLS: "1",
    GEO__HOTSPOT_MIN_SAMPLES: "1",
  };
  await taxiflow.start({ input: ["--simulate", "600"], settings });
  await expect
    .poll(async () => (await taxiflow.get<{ hotspots: unknown[] }>("hotspots")).hotspots.length)
    .toBeGreaterThan(0);
  await open(page, taxiflow, "map?panel=city");
  const legend = region(page, "Legend");
  // These are the colours of each metric's lowest class, partly transparent over the background.
  const supply = "#dae7f8";
  const demand = "#ebe2f8";
  const area = async (colour: `#${string}`) => (await findColour(mapCanvas(page), colour, 3)).count;

  await button(labelled(page, "Hexagons"), "Supply").click();
  await expect(legend).toContainText("taxis per cell");
  await expect(legend.getByRole("listitem")).toHaveCount(5);
  await expect.poll(() => area(supply)).toBeGreaterThan(2000);

  const asked = page.waitForResponse(/cells\?.*ring=2&window=4/);
  await page.getByRole("combobox", { name: "Ring" }).selectOption("2");
  await page.getByRole("combobox", { name: "Window" }).selectOption("4");
  expect((await asked).ok()).toBe(true);
  await button(page, "Demand").click();
  await expect.poll(() => area(demand)).toBeGreaterThan(2000);
  await mapCanvas(page).hover();
  await expect(page.getByRole("tooltip")).toHaveText(/Supply\d.*Demand\d/);

  await button(page, "Speed").click();
  await expect(legend.getByRole("listitem")).toHaveText(["", "10", "20", "30", "40"]);
  await region(page, "Hotspots").getByRole("button").first().click();
  const nearest = async () =>
    Math.min(
      ...(await Promise.all(
        (await page.getByRole("img", { name: /^Hotspot/ }).all()).map((pin) => offCentre(page, pin)),
      )),
    );
  await expect(page).toHaveURL(/at=/);
  await expect.poll(nearest).toBeLessThan(120);
});
