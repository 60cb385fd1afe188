import { button, expect, figure, labelled, open, region, search, test } from "./support/fixtures";
import { drawn, mapCanvas, offCentre, findColour } from "./support/pixels";
import { drive, fix } from "./support/taxiflow";

test("the simulated fleet fills the map and moves", async ({ page, taxiflow }) => {
  await taxiflow.start({ input: ["--simulate", "100"] });
  await open(page, taxiflow);
  await expect.poll(async () => (await findColour(mapCanvas(page), "moving")).count).toBeGreaterThan(200);
  const before = await findColour(mapCanvas(page), "moving");
  await expect.poll(() => findColour(mapCanvas(page), "moving")).not.toEqual(before);
  await expect(region(page, "Latest alerts").getByRole("listitem").first()).toBeVisible();
});

test("a marker follows its fixes, and a click on it opens the taxi", async ({ page, taxiflow }) => {
  await taxiflow.start();
  await open(page, taxiflow, "map?at=39.9163,116.3972,13");
  await expect(page.getByText("No taxis yet")).toBeVisible();
  const map = mapCanvas(page);
  const { width, height } = (await map.boundingBox()) ?? { width: NaN, height: NaN };
  const pixelsPerKm = (512 * 2 ** 13) / (40_075 * Math.cos((39.9163 * Math.PI) / 180));
  const distanceFrom = async (northKm: number) => {
    const { x, y } = await findColour(map, "moving");
    return Math.hypot(x - width / 2, y - height / 2 + northKm * pixelsPerKm);
  };

  await taxiflow.send(...drive("7", [0, 0.5]));
  await expect.poll(() => distanceFrom(0.5)).toBeLessThan(4);
  await taxiflow.send(fix("7", 2, 1));
  await expect.poll(() => distanceFrom(1)).toBeLessThan(4);
  await expect(figure(page, "Connected")).toHaveText("1");
  await expect(figure(region(page, "Fleet"), "Distance")).toHaveText("1.0");

  await map.click({ position: { x: width / 2, y: height / 2 - pixelsPerKm } });
  await expect(region(page, "Taxi details").getByRole("heading", { name: "Taxi 7" })).toBeVisible();
});

test("search follows a taxi and shows its details and trail", async ({ page, taxiflow }) => {
  await taxiflow.start();
  await taxiflow.send(...drive("cab-1", [0, 0.1]), ...drive("cab-12", [2, 2.5, 3], 4), ...drive("van", [1]));
  await open(page, taxiflow);
  await expect(figure(page, "Connected")).toHaveText("3");

  await page.keyboard.press("/");
  await page.keyboard.type("CAB");
  await expect(page.getByRole("option")).toHaveText([/cab-1/, /cab-12/]);
  await page.keyboard.press("ArrowDown");
  await page.keyboard.press("Enter");

  const details = region(page, "Taxi details");
  const marker = page.getByRole("img", { name: "Taxi cab-12 on the map" });
  await expect(figure(details, "Speed")).toHaveText("30");
  await expect(figure(details, "Distance")).toHaveText("1.0");
  await expect(labelled(details, "Last fix")).toContainText("2024-05-01 09:02:00");
  await expect.poll(() => offCentre(page, marker)).toBeLessThan(3);
  await expect.poll(async () => (await findColour(mapCanvas(page), "selected")).count).toBeGreaterThan(200);

  await taxiflow.send(fix("cab-12", 3, 3.75, 4));
  await expect(figure(details, "Speed")).toHaveText("45");
  await expect(page).toHaveURL(/at=39\.950\d*,116\.444\d*,14/);
  expect(await offCentre(page, marker)).toBeLessThan(12);

  await page.reload();
  await expect(button(details, "Follow")).toHaveAttribute("aria-pressed", "true");
  await page.keyboard.press("Escape");
  await expect(details).toBeHidden();
  await page.goBack();
  await expect(figure(details, "Speed")).toHaveText("45");

  await search(page, "van");
  await expect(details).toContainText("Standing");
});

test("switches and clusters decide what the map shows", async ({ page, taxiflow }) => {
  await taxiflow.start();
  const taxisAt = (name: string, count: number, northKm: number, eastKm: number) =>
    Array.from({ length: count }, (_, index) => fix(`${name}${index}`, 0, northKm, eastKm));
  await taxiflow.send(
    ...taxisAt("standing", 5, 3, 3),
    ...taxisAt("ended", 6, -3, -3).map((each) => ({ ...each, trip_status: "end" as const })),
    ...taxisAt("far", 7, 0, 17),
  );
  await open(page, taxiflow, "map?clusters=on&at=39.9163,116.3972,10");
  const clusters = async () => (await button(page, /^\d+ taxis$/).allTextContents()).sort();
  await expect.poll(clusters).toEqual(["5", "6"]);

  await button(page, "Ended 6").click();
  await expect.poll(clusters).toEqual(["5"]);
  await button(page, "Layers").click();
  await page.getByLabel("Taxis out of range").check();
  await expect.poll(clusters).toEqual(["5", "7"]);
  await button(page, "Standing 12").click();
  await expect.poll(clusters).toEqual([]);
  await button(page, "Standing 12").click();

  expect(await drawn(mapCanvas(page), "geofence")).toBe(true);
  await button(page, "Layers").click();
  await page.getByLabel("Geofence circle").uncheck();
  await expect.poll(() => drawn(mapCanvas(page), "geofence")).toBe(false);
  await page.keyboard.press("Escape");

  await button(page, "5 taxis").click();
  await expect(page).toHaveURL(/at=39\.943\d*,116\.432\d*,12/);
});
