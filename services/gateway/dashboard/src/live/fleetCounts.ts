import type { Config } from "../api/types";
import { stateOf, type Fleet, type State } from "./fleet";

export interface FleetCounts extends Record<State, number> {
  outOfRange: number;
  /** True if most taxis are far from the configured centre, which probably means that it is set for another city. */
  farFromCentre: boolean;
}

const NEAR_KM = 100;

export function countFleet(fleet: Fleet, config: Config): FleetCounts {
  const counts = { moving: 0, standing: 0, silent: 0, ended: 0, outOfRange: 0 };
  let far = 0;
  for (const { taxi } of fleet.taxis.values()) {
    counts[stateOf(taxi)] += 1;
    if (!taxi.is_in_range) counts.outOfRange += 1;
    if (taxi.distance_from_forbidden_city_km > config.range_km + NEAR_KM) far += 1;
  }
  return { ...counts, farFromCentre: far > fleet.taxis.size / 2 };
}
