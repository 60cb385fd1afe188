// Measures how the page performs with a large moving fleet. It prints the figures and sets no limits on them.
import type { Page } from "@playwright/test";
import { expect, figure, open, region, test } from "../tests/support/fixtures";

const TAXIS = Number(process.env.BENCH_TAXIS ?? 10_357);
const INTERVAL = process.env.BENCH_INTERVAL ?? "5s";
const SECONDS = Number(process.env.BENCH_SECONDS ?? 8);
const VIEWS = {
  "city, clusters": "map?clusters=on&far=1",
  "city, every marker": "map?clusters=off&far=1",
  "streets, following a taxi": "map?taxi=1&follow=1",
};

test.use({ viewport: { width: 1440, height: 860 } });

test(`${TAXIS} moving taxis, each with a fix every ${INTERVAL}`, async ({ page, taxiflow }) => {
  let updates = 0;
  page.on("websocket", (socket) =>
    socket.on("framereceived", ({ payload }) => (updates += String(payload).split('"status"').length - 1)),
  );
  const settings = { SIMULATOR__HEAD_START: INTERVAL, SIMULATOR__INTERVAL: INTERVAL, RULES__EMIT_INTERVAL: INTERVAL };
  await taxiflow.start({ input: ["--simulate", String(TAXIS)], settings });

  const devtools = await page.context().newCDPSession(page);
  await devtools.send("Performance.enable");
  const metric = async (name: string) =>
    (await devtools.send("Performance.getMetrics")).metrics.find((each) => each.name === name)?.value ?? NaN;

  const rows: Record<string, Record<string, number>> = {};
  for (const [name, view] of Object.entries(VIEWS)) {
    await open(page, taxiflow, view);
    await expect(figure(region(page, "Fleet"), "Connected")).toHaveText(/\d/);
    await frameGaps(page, 2);
    const before = { updates, script: await metric("ScriptDuration"), task: await metric("TaskDuration") };
    const gaps = await frameGaps(page, SECONDS);
    rows[name] = {
      "taxi updates/s": Math.round((updates - before.updates) / SECONDS),
      "page frames/s": Math.round(gaps.length / SECONDS),
      "frame p95 ms": Math.round(gaps[Math.floor(gaps.length * 0.95)] ?? NaN),
      "script %": Math.round((100 * ((await metric("ScriptDuration")) - before.script)) / SECONDS),
      "main thread %": Math.round((100 * ((await metric("TaskDuration")) - before.task)) / SECONDS),
      "key to frame ms": await typingDelay(page),
      "heap MB": Math.round((await metric("JSHeapUsedSize")) / 1e6),
    };
  }
  console.table(rows);
});

/** Returns the times between animation frames, shortest first. */
function frameGaps(page: Page, seconds: number): Promise<number[]> {
  return page.evaluate(async (ms) => {
    const gaps: number[] = [];
    const start = performance.now();
    for (let last = start; last < start + ms;) {
      await new Promise(requestAnimationFrame);
      gaps.push(performance.now() - last);
      last = performance.now();
    }
    return gaps.sort((a, b) => a - b);
  }, seconds * 1000);
}

/** Returns the longest time from a key press in the search field until its result has been painted. */
async function typingDelay(page: Page): Promise<number> {
  const field = page.getByRole("combobox", { name: "Find a taxi" });
  const delays: number[] = [];
  await field.focus();
  for (const key of "1234") {
    const timer = await field.evaluateHandle((input) => ({
      delay: new Promise<number>((resolve) => {
        const shown = (event: Event) =>
          requestAnimationFrame(() => requestAnimationFrame(() => resolve(performance.now() - event.timeStamp)));
        input.addEventListener("keydown", shown, { once: true });
      }),
    }));
    await page.keyboard.press(key);
    delays.push(await timer.evaluate(({ delay }) => delay));
  }
  await field.blur();
  return Math.round(Math.max(...delays));
}
