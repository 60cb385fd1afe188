import type { ReactNode } from "react";
import { updateParams, useParam } from "../../lib/route";
import { useSignal } from "../../lib/signal";
import { Choice } from "../../ui/controls";
import { AlertFeed } from "./AlertFeed";
import { CityPanel } from "./city/CityPanel";
import { draft } from "./zones/store";
import { ZoneForm } from "./zones/ZoneForm";
import { ZoneList } from "./zones/ZoneList";

const PANELS = [
  [null, "Feed"],
  ["zones", "Zones"],
  ["city", "City"],
] as const;

export function Sidebar(): ReactNode {
  const param = useParam("panel");
  const [panel] = PANELS.find(([name]) => name === param) ?? PANELS[0];
  const zone = useSignal(draft);
  return (
    <aside className="sidebar" data-panel={panel}>
      {zone ? (
        <ZoneForm zone={zone} />
      ) : (
        <>
          <Choice label="Panel" options={PANELS} value={panel} onChange={(name) => updateParams({ panel: name })} />
          {panel === null && <AlertFeed />}
          {panel === "zones" && <ZoneList />}
          {panel === "city" && <CityPanel />}
        </>
      )}
    </aside>
  );
}
