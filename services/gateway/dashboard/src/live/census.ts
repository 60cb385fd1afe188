import type { Config } from "../api/types";
import { stateOf, type Fleet, type State } from "./fleet";

export interface Census extends Record<State, number> {
  outOfRange: number;
  /** Most of the fleet is nowhere near the configured centre, which is then probably another city's. */
  elsewhere: boolean;
}

const NEAR_KM = 100;

export function takeCensus(fleet: Fleet, config: Config): Census {
  const census = { moving: 0, standing: 0, silent: 0, ended: 0, outOfRange: 0 };
  let far = 0;
  for (const { taxi } of fleet.taxis.values()) {
    census[stateOf(taxi)] += 1;
    if (!taxi.is_in_range) census.outOfRange += 1;
    if (taxi.distance_from_forbidden_city_km > config.range_km + NEAR_KM) far += 1;
  }
  return { ...census, elsewhere: far > fleet.taxis.size / 2 };
}
