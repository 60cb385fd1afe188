// `schema.d.ts` is generated from the gateway's OpenAPI document by `npm run types`.
import type { components } from "./schema";

type Schemas = components["schemas"];

export type Alert = Schemas["Alert"];
export type AlertTotals = Schemas["AlertTotals"];
export type ClientMessage = Schemas["ClientMessage"];
export type Config = Schemas["Config"];
export type FleetHistory = Schemas["FleetHistory"];
export type Pipeline = Schemas["Pipeline"];
export type Run = Schemas["Run"];
export type ServerMessage = Schemas["ServerMessage"];
export type Taxi = Schemas["Taxi"];
export type Totals = Schemas["Fleet"];
export type TrackPoint = Schemas["TrackPoint"];
export type Trends = Schemas["Trends"];
export type Cell = Schemas["Cell"];
export type Hotspot = Schemas["Hotspot"];
export type Segment = Schemas["Segment"];
export type TaxiDay = Schemas["TaxiDay"];
export type ZoneFeature = Schemas["Zone"];
