import { expect, figure, open, test } from "./support/fixtures";
import { findColour, mapCanvas } from "./support/pixels";
import { drive } from "./support/taxiflow";

test("an open map drops the marker of an erased taxi, and shows it again after a later fix", async ({
  page,
  taxiflow,
}) => {
  await taxiflow.start();
  await open(page, taxiflow, "map?at=39.9163,116.3972,13");
  const markerPixels = async () => (await findColour(mapCanvas(page), "moving")).count;
  await taxiflow.send(...drive("7", [0, 0.5]));
  await expect.poll(markerPixels).toBeGreaterThan(0);

  expect((await fetch(`${taxiflow.url}/api/v1/taxis/7`, { method: "DELETE" })).ok).toBe(true);
  await expect.poll(markerPixels).toBe(0);
  await expect(figure(page, "Connected")).toHaveText("0");

  await taxiflow.send(...drive("7", [0, 0.5]));
  await expect.poll(markerPixels).toBeGreaterThan(0);
});
