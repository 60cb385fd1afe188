import { X } from "lucide-react";
import type { ReactNode, Ref } from "react";
import { useSession } from "../live/session";
import { IconButton } from "../ui/controls";
import { PAGES } from "./pages";

const KEYS: [keys: string[], action: string][] = [
  [["/"], "Find a taxi"],
  [["F"], "Follow the selected taxi"],
  [["P"], "Play back its track, or pause"],
  [["Esc"], "Leave playback, or close the taxi"],
  [["H"], "Show the whole fleet"],
  [["←", "→", "+", "−"], "Move the map, once it has the focus"],
  [["T"], "Light or dark"],
  [["?"], "This list"],
];

export function Shortcuts({ ref }: { ref: Ref<HTMLDialogElement> }): ReactNode {
  const { config } = useSession();
  const pages: (typeof KEYS)[number] = [
    PAGES.map((_, index) => String(index + 1)),
    PAGES.map((page) => page.title).join(", "),
  ];
  return (
    <dialog ref={ref} className="panel shortcuts" aria-label="Keyboard shortcuts" closedby="any">
      <form method="dialog" className="panel-head">
        <h2>Keyboard shortcuts</h2>
        <IconButton type="submit" label="Close" Icon={X} />
      </form>
      <dl>
        {[pages, ...KEYS].map(([keys, action]) => (
          <div key={action}>
            <dt>{action}</dt>
            <dd>
              {keys.map((key) => (
                <kbd key={key}>{key}</kbd>
              ))}
            </dd>
          </div>
        ))}
      </dl>
      <footer>
        Taxiflow {config.version} · times in {config.timezone} · <a href="./api/v1/docs">API</a> ·{" "}
        <a href="./licences.txt">Licences</a>
      </footer>
    </dialog>
  );
}
