import { useSyncExternalStore, type ReactNode } from "react";
import { parseFixed } from "../../api/range";
import { useParam } from "../../lib/route";
import { countFleet } from "../../live/fleetCounts";
import { hasCircles, useSession } from "../../live/session";
import { MapView } from "../../map/MapView";
import { ErrorBoundary } from "../../ui/ErrorBoundary";
import { AlertPin } from "./AlertPin";
import { Camera } from "./Camera";
import { CellLayer } from "./city/CellLayer";
import { HotspotLayer } from "./city/Hotspots";
import { useCellChoice } from "./city/metrics";
import { FleetCards } from "./FleetCards";
import { useSwitch } from "./links";
import { LiveTrail, SelectedTaxi } from "./LiveTrail";
import { Notice } from "./Notice";
import { Playback, PlaybackTrack } from "./Playback";
import { Rings } from "./Rings";
import { Sidebar } from "./Sidebar";
import { Switches } from "./Switches";
import { TaxiDetails } from "./TaxiDetails";
import { Taxis } from "./Taxis";
import { Timeline } from "./Timeline";
import { Drawing } from "./zones/Drawing";
import { draft } from "./zones/store";
import { ZoneLayer } from "./zones/ZoneLayer";

export function MapPage(): ReactNode {
  const { feed, config } = useSession();
  const taxiId = useParam("taxi");
  const play = parseFixed(useParam("play"));
  const playback = taxiId && play ? { taxiId, range: play } : null;
  const farFromCentre = useSyncExternalStore(
    feed.fleet.revision.subscribe,
    () => countFleet(feed.fleet, config).farFromCentre,
  );

  const drawing = useSyncExternalStore(draft.subscribe, () => draft.get() !== null);
  const [markersOverCells] = useSwitch("markers", false);
  const markers = (useCellChoice().metric === null || markersOverCells) && !playback;

  return (
    <main className="map-page" data-mode={drawing ? "drawing" : playback ? "playback" : taxiId ? "taxi" : "fleet"}>
      <FleetCards />
      <div className="map">
        <ErrorBoundary what="The map">
          <MapView
            layers={
              <>
                {hasCircles(config) && <Rings />}
                <CellLayer />
                {!playback && <HotspotLayer />}
                <ZoneLayer />
                {playback && <PlaybackTrack {...playback} />}
                {markers && <Taxis farFromCentre={farFromCentre} />}
                {taxiId && !playback && <LiveTrail key={taxiId} taxiId={taxiId} />}
                <Drawing />
              </>
            }
          >
            <Camera farFromCentre={farFromCentre} />
            {!playback && <Switches farFromCentre={farFromCentre} />}
            {taxiId && <AlertPin taxiId={taxiId} />}
            {taxiId && !playback && <SelectedTaxi key={taxiId} taxiId={taxiId} />}
            {playback && (
              <Playback key={`${playback.taxiId} ${playback.range.from} ${playback.range.to}`} {...playback} />
            )}
          </MapView>
        </ErrorBoundary>
        <Notice farFromCentre={farFromCentre} />
      </div>
      {taxiId && !playback && <TaxiDetails key={taxiId} taxiId={taxiId} />}
      {playback && (
        <div className="details panel floating">
          <Timeline {...playback} />
        </div>
      )}
      <Sidebar />
    </main>
  );
}
