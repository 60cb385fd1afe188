import type { Taxi } from "../../api/types";
import { number } from "../../lib/format";

const COMPASS = ["N", "NE", "E", "SE", "S", "SW", "W", "NW"];

/** Returns the text of each reading that the taxi has, keyed by its label. */
export function describeReadings(taxi: Taxi): Record<string, string> {
  const { device_speed, heading, accuracy, valid, ignition, hired, battery } = taxi;
  const texts: Record<string, string> = {};
  // A taxi keeps the readings of its last fix, whose speed is stale once the taxi no longer counts as moving.
  if (device_speed !== undefined && taxi.status === "moving") texts["Device speed"] = `${number(device_speed)} km/h`;
  if (heading !== undefined) texts.Heading = `${heading}° ${compassPoint(heading)}`;
  if (accuracy !== undefined) texts.Accuracy = `±${number(accuracy)} m`;
  if (valid !== undefined) texts["GPS fix"] = valid ? "Valid" : "Not valid";
  if (ignition !== undefined) texts.Ignition = ignition ? "On" : "Off";
  if (hired !== undefined) texts.Hired = hired ? "Yes" : "No";
  if (battery !== undefined) texts.Battery = `${number(battery)}%`;
  return texts;
}

function compassPoint(degrees: number): string {
  return COMPASS[Math.round(degrees / 45) % COMPASS.length] ?? "";
}
