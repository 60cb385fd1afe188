import { button, expect, figure, labelled, open, region, test } from "./support/fixtures";
import { drive, fix } from "./support/taxiflow";

test("the details show a device's readings, and the marker has its heading", async ({ page, taxiflow }) => {
  await taxiflow.start();
  const readings = { speed: 31, heading: 90, accuracy: 8, valid: true, ignition: true, hired: false, battery: 57 };
  await taxiflow.send(...drive("7", [0, 0.5]), { ...fix("7", 2, 1), ...readings });
  await open(page, taxiflow, "map?taxi=7&follow=1");
  const details = region(page, "Taxi details");
  const texts = {
    "Device speed": "31 km/h",
    Heading: "90° E",
    Accuracy: "±8 m",
    "GPS fix": "Valid",
    Ignition: "On",
    Hired: "No",
    Battery: "57%",
  };
  for (const [name, text] of Object.entries(texts)) {
    await expect(labelled(details, name).getByRole("definition")).toHaveText(text);
  }
  // The taxi drives north, so only the device's heading can turn its marker to the east.
  const badge = page.getByRole("img", { name: "Taxi 7 on the map" }).locator(".vehicle-badge");
  await expect(badge).toHaveCSS("rotate", "90deg");

  await taxiflow.send({ ...fix("7", 3, 1.5), battery: 0 });
  await expect(labelled(details, "Battery").getByRole("definition")).toHaveText("0%");
  await expect(labelled(details, "Ignition")).toBeHidden();
  await expect(badge).toHaveCSS("rotate", "0deg");
});

test("one id on two phones raises an alert, and the second phone's fixes are set aside", async ({ page, taxiflow }) => {
  await taxiflow.start();
  await open(page, taxiflow);
  const minutes = Array.from({ length: 12 }, (_, minute) => minute);
  const bothPhones = minutes.flatMap((minute) => [
    fix("twin", minute + 3, minute / 2 - 3),
    fix("twin", minute + 3.5, minute / 2 - 3, 8),
  ]);
  await taxiflow.send(fix("nowhere", 0, 99_999), ...drive("twin", [-4.5, -4, -3.5]), ...bothPhones);
  await expect(region(page, "Latest alerts").getByRole("listitem")).toHaveText([/twin.*Shared id.*8\.0 km apart/]);

  await taxiflow.stored("alerts", "alerts", 1);
  await open(page, taxiflow, "alerts?type=SHARED_ID");
  await expect(figure(page, "Shared id")).toHaveText("1");
  await expect(figure(page, "All alerts")).toHaveText("1");
  await expect(region(page, "History").locator("tbody tr")).toHaveText([/twin.*Shared id.*8\.0 km apart/]);

  const outcomes = async (query: string): Promise<string[]> => {
    const track = await taxiflow.get<{ points: { outcome: string; reason?: string }[] }>(`taxis/twin/track?${query}`);
    return track.points.map((point) => point.reason ?? point.outcome);
  };
  await expect.poll(() => outcomes("jumps=true")).toHaveLength(3 + bothPhones.length);
  expect(await outcomes("jumps=true")).toContain("shared_id");
  expect(await outcomes("jumps=true")).not.toContain("jump");
  expect(new Set(await outcomes("jumps=false"))).toEqual(new Set(["accepted"]));

  await open(page, taxiflow, "pipeline");
  await expect(labelled(region(page, "Rejects by reason"), "Shared id")).toHaveText(/Shared id[1-9]/);
  const rejects = region(page, "Recent rejects");
  await expect(rejects.locator("summary")).toHaveText([/Bad coordinate.*nowhere/]);
  await rejects.getByRole("combobox", { name: "Reason" }).selectOption("Set aside");
  await expect(rejects.locator("summary").first()).toHaveText(/Shared id.*twin/);
});

test("the details follow a taxi back in time after a misdated fix", async ({ page, taxiflow }) => {
  await taxiflow.start();
  await taxiflow.send(...drive("7", [0, 0.5, 1]), fix("7", 40, 1.5));
  await open(page, taxiflow, "map?taxi=7");
  const details = region(page, "Taxi details");
  await expect(labelled(details, "Last fix")).toContainText("2024-05-01 09:40:00");

  await taxiflow.send(...[4, 5, 6, 7, 8].map((minute) => fix("7", minute, minute / 2)));
  await expect(labelled(details, "Last fix")).toContainText("2024-05-01 09:08:00");
  await expect(figure(details, "Distance")).toHaveText("4.0");
});

test("a quiet taxi is not shown as moving, and a heartbeat ends its silence", async ({ page, taxiflow }) => {
  await taxiflow.start({ settings: { PROCESSOR__SILENT_AFTER: "2s" } });
  await taxiflow.send(...drive("7", [0, 0.5, 1]).map((each) => ({ ...each, speed: 30, battery: 57 })));
  await open(page, taxiflow, "map?taxi=7");
  const details = region(page, "Taxi details");
  await expect(details.locator(".badge")).toHaveText("Silent");
  await expect(figure(details, "Speed")).toHaveText("–");

  await expect(async () => {
    await taxiflow.phone("id=7");
    await expect(details.locator(".badge")).toHaveText("Standing", { timeout: 500 });
    await expect(figure(details, "Speed")).toHaveText("0", { timeout: 500 });
  }).toPass();
  await expect(labelled(details, "Battery")).toBeVisible();
  await expect(labelled(details, "Device speed")).toBeHidden();
});

test("a call for help stays on every page until it is dismissed, and is in the history", async ({
  page,
  taxiflow,
  expectedErrors,
}) => {
  // A taxi that has sent no position has neither a track nor a timeline.
  expectedErrors.push(/status of 404/);
  await taxiflow.start();
  const nowMs = Date.now();
  await taxiflow.send({ ...fix("7", 0, 3), timestamp_ms: nowMs - 600_000 });
  await open(page, taxiflow, "map?taxi=7");
  await expect(labelled(page, "Last fix")).toBeVisible();
  await open(page, taxiflow, "pipeline");

  const calls = page.getByRole("alert", { name: "Calls for help" });
  await taxiflow.phone(`id=7&alarm=sos&timestamp=${nowMs}`);
  await button(calls, /^SOS.*7.*position 10 min old$/).click();
  await expect(labelled(page, "Alert on the map")).toContainText("SOS");
  await taxiflow.phone("id=lost&alarm=sos");
  await button(calls, /^SOS.*lost.*no position$/).click();
  await expect(region(page, "Taxi details")).toContainText("lost");
  await expect(labelled(page, "Alert on the map")).toBeHidden();
  expect(page.url()).not.toContain("at=0");

  await taxiflow.stored("alerts?type=SOS", "alerts", 2);
  await open(page, taxiflow, "alerts?range=3600");
  await expect(figure(page, "SOS")).toHaveText("2");
  await expect(region(page, "History").locator("tbody tr")).toHaveText([/lost.*no position$/, /7.*SOS.*39\.94/]);
  await button(calls, "Dismiss").first().click();
  await button(calls, "Dismiss").click();
  await expect(calls).toBeHidden();
});
