import { Signal } from "./signal";
import { readStored, writeStored } from "./storage";

export type Theme = "light" | "dark";

const systemDark = matchMedia("(prefers-color-scheme: dark)");
const systemTheme = (): Theme => (systemDark.matches ? "dark" : "light");

function chosenTheme(): Theme {
  const saved = readStored("theme");
  return saved === "light" || saved === "dark" ? saved : systemTheme();
}

export const theme = new Signal(chosenTheme());

function apply(next: Theme): void {
  document.documentElement.dataset.theme = next;
  theme.set(next);
}

apply(theme.get());
systemDark.addEventListener("change", () => apply(chosenTheme()));

/** Switches the theme. After a switch back to the system's theme, the dashboard follows the system again. */
export function toggleTheme(): void {
  const next = theme.get() === "dark" ? "light" : "dark";
  writeStored("theme", next === systemTheme() ? null : next);
  apply(next);
}

/** The colours of `styles/tokens.css` that are also drawn on a canvas. */
export type Colour =
  | "ground"
  | "disc"
  | "surface"
  | "grid"
  | "line"
  | "text"
  | "muted"
  | "moving"
  | "standing"
  | "ended"
  | "selected"
  | "speed"
  | "sos"
  | "geofence"
  | "zone"
  | "late"
  | "good";

/** Returns a colour of the current theme, as `#rrggbb`. */
export function colour(name: Colour): string {
  const hex = getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
  // The minifier shortens `#ffffff` to `#fff`.
  return hex.length === 4 ? hex.replace(/\w/g, "$&$&") : hex;
}
