import { button, connection, expect, figure, labelled, open, region, search, test } from "./support/fixtures";
import { CLASSIC, drive, fix } from "./support/taxiflow";

test("the page reconnects by itself after the gateway restarts", async ({ page, taxiflow, expectedErrors }) => {
  expectedErrors.push(/net::ERR_(CONNECTION|EMPTY_RESPONSE|SOCKET)/, /WebSocket connection .* failed/, /status of 503/);
  await taxiflow.start(CLASSIC);
  await taxiflow.send(...drive("before", [0, 1.5]));
  await open(page, taxiflow);
  await expect(button(page, "Moving 1")).toBeVisible();

  await taxiflow.kill();
  await expect(connection(page)).toHaveText("Reconnecting");
  await expect(page.getByText("last known positions")).toBeVisible();

  await taxiflow.start();
  await taxiflow.send(fix("a", 0, 1), fix("b", 0, 2));
  await expect(connection(page)).toHaveText("Live");
  await expect(button(page, "Standing 2")).toBeVisible();
  await expect(button(page, "Moving 0")).toBeVisible();
  await taxiflow.send(fix("a", 1, 2.5));
  await expect(region(page, "Latest alerts").locator("bdi")).toHaveText(["a", "before"]);
});

test("alerts raised while the connection was down arrive once", async ({ page, taxiflow }) => {
  let reachable = true;
  let cut = (): Promise<void> => Promise.resolve();
  const addresses: string[] = [];
  await page.routeWebSocket(/\/live/, async (socket) => {
    addresses.push(socket.url());
    cut = () => socket.close();
    if (reachable) socket.connectToServer();
    else await socket.close();
  });
  await taxiflow.start(CLASSIC);
  await taxiflow.send(...drive("seen", [0, 1.5]));
  await open(page, taxiflow);
  const alerts = region(page, "Latest alerts").locator("bdi");
  await expect(alerts).toHaveText(["seen"]);

  reachable = false;
  await cut();
  await expect(connection(page)).toHaveText("Reconnecting");
  await taxiflow.send(...drive("missed", [0, 1.5]));
  await taxiflow.stored("alerts", "alerts", 2);
  reachable = true;
  await expect(alerts).toHaveText(["missed", "seen"]);
  expect(addresses.at(-1)).toContain("alerts_after=");
});

test("history that is down is reported, and never shown as empty", async ({ page, taxiflow, expectedErrors }) => {
  expectedErrors.push(/status of 503/);
  await page.route(/\/api\/v1\/alerts/, (route) => route.fulfill({ status: 503, json: { detail: "history is down" } }));
  await taxiflow.start();
  await open(page, taxiflow, "alerts");
  await expect(page.getByRole("alert")).toHaveText(["history is down", "history is down"]);
  await expect(figure(page, "All alerts")).toHaveText("–");
  await expect(page.getByText("No alerts match")).toBeHidden();

  await page.unrouteAll();
  await button(page, "1 h").click();
  await expect(page.getByText("No alerts match")).toBeVisible();
});

test("hostile ids stay text on every page", async ({ page, taxiflow }) => {
  const markup = "<img src=x onerror=alert(1)>";
  const ids = [markup, "京B·12345", "a,b c=d\\", "' OR 1=1 --", "=1+1", "a/b?c#d&e=%2F"];
  await taxiflow.start(CLASSIC);
  await taxiflow.send(...ids.flatMap((id, index) => drive(id, [0, 1.5], index)), fix(markup, 0.5, 0.7));
  await taxiflow.stored("alerts", "alerts", ids.length);
  await open(page, taxiflow);
  await expect
    .poll(async () => (await region(page, "Latest alerts").locator("bdi").allTextContents()).sort())
    .toEqual(ids.toSorted());

  const details = region(page, "Taxi details");
  for (const id of ids.toReversed()) {
    await search(page, id);
    await expect(details.locator("bdi")).toHaveText(id);
    // The chart is drawn from the track, whose address has the id in it.
    await expect(details.locator("figcaption")).toContainText("Speed 90");
  }
  await expect(page.getByRole("img", { name: `Taxi ${markup} on the map` })).toHaveText(markup);

  await details.getByRole("link", { name: "This taxi's alerts" }).click();
  await page.reload();
  await expect(region(page, "History").locator("bdi")).toHaveText([markup]);
  await page.getByRole("link", { name: "Pipeline" }).click();
  await region(page, "Recent rejects").locator("summary").click();
  await expect(region(page, "Recent rejects").locator("pre")).toContainText(markup);
});

test("a link full of nonsense still opens the map", async ({ page, taxiflow, expectedErrors }) => {
  expectedErrors.push(/status of 404/);
  await taxiflow.start();
  await open(page, taxiflow, "nowhere?at=999,x&taxi=%E0%A4&play=9,1&trail=-1&clusters=7&alert=1e99&t=");
  await expect(region(page, "Taxi details")).toContainText("No taxi with this id");
  await expect(page.getByText("Geofence 10 km")).toBeInViewport();
});

test("a gateway with tokens asks for one, and remembers it", async ({ page, taxiflow, expectedErrors }) => {
  expectedErrors.push(/status of 40[13]/);
  const reader = "reader-0123456789abcdef";
  const phone = "phone-0123456789abcdef";
  await taxiflow.start({ settings: { GATEWAY__READ_TOKENS: reader, GATEWAY__INGEST_TOKENS: phone }, token: phone });
  await taxiflow.send(fix("7", 0, 0));
  const signIn = async (token: string) => {
    await page.getByLabel("Access token").fill(token);
    await button(page, "Sign in").click();
  };

  await page.goto(`${taxiflow.url}/#/map?taxi=7`);
  await signIn("wrong");
  await expect(page.getByRole("alert")).toHaveText("The gateway does not know that token.");
  await signIn(phone);
  await expect(page.getByRole("alert")).toHaveText("That token may not read the fleet.");
  await signIn(reader);
  await expect(figure(page, "Connected")).toHaveText("1");
  await expect(labelled(page, "Last fix")).toContainText("09:00:00");
  expect(page.url()).not.toContain(reader);

  await page.reload();
  await expect(connection(page)).toHaveText("Live");
  await button(page, "Sign out").click();
  await expect(page.getByLabel("Access token")).toBeVisible();
  await page.reload();
  await expect(page.getByLabel("Access token")).toBeVisible();
});
