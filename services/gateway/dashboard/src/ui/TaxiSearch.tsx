import { Search } from "lucide-react";
import { useId, useMemo, useState, type KeyboardEvent, type ReactNode, type Ref } from "react";
import { number } from "../lib/format";
import { stateOf } from "../live/fleet";
import { useSession } from "../live/session";
import { STATUS, StatusIcon, TaxiId } from "./blocks";

interface Props {
  label: string;
  hint?: string;
  ref?: Ref<HTMLInputElement>;
  onChoose: (id: string) => void;
}

const SUGGESTIONS = 8;

export function TaxiSearch({ label, hint, ref, onChoose }: Props): ReactNode {
  const { fleet } = useSession().feed;
  const listId = useId();
  const [text, setText] = useState("");
  const [active, setActive] = useState(0);
  // The list depends only on the text, so that it does not change while the user picks from it.
  const matches = useMemo(() => (text ? fleet.search(text, SUGGESTIONS).map(({ taxi }) => taxi) : []), [fleet, text]);

  function choose(id: string): void {
    setText("");
    if (document.activeElement instanceof HTMLElement) document.activeElement.blur();
    onChoose(id);
  }

  function onKeyDown(event: KeyboardEvent<HTMLInputElement>): void {
    if (event.nativeEvent.isComposing) return;
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (step && matches.length > 0) setActive((active + step + matches.length) % matches.length);
    // History may know a taxi that the live fleet has forgotten.
    else if (event.key === "Enter" && text.trim()) choose(matches[active]?.taxi_id ?? text.trim());
    else if (event.key === "Escape") event.currentTarget.blur();
    else return;
    event.preventDefault();
  }

  return (
    <div className="search">
      <Search aria-hidden />
      <input
        ref={ref}
        role="combobox"
        aria-label={label}
        aria-autocomplete="list"
        aria-expanded={text !== ""}
        aria-controls={listId}
        aria-activedescendant={matches[active] && `${listId}-${active}`}
        placeholder={label}
        autoComplete="off"
        autoCapitalize="off"
        spellCheck={false}
        value={text}
        onChange={(event) => {
          setText(event.target.value);
          setActive(0);
        }}
        onBlur={() => setText("")}
        onKeyDown={onKeyDown}
      />
      {hint && !text && <kbd className="wide-only">{hint}</kbd>}
      {text && (
        <ul
          id={listId}
          role="listbox"
          aria-label="Taxis"
          className="panel floating"
          onMouseDown={(event) => event.preventDefault()}
        >
          {matches.map((taxi, index) => (
            <li
              key={taxi.taxi_id}
              id={`${listId}-${index}`}
              role="option"
              aria-selected={index === active}
              onClick={() => choose(taxi.taxi_id)}
            >
              <StatusIcon status={stateOf(taxi)} />
              <TaxiId id={taxi.taxi_id} />
              <small>{taxi.status === "moving" ? `${number(taxi.speed)} km/h` : STATUS[stateOf(taxi)]}</small>
            </li>
          ))}
          {matches.length === 0 && (
            <li role="presentation" className="muted">
              No live taxi matches. Enter looks in history.
            </li>
          )}
        </ul>
      )}
    </div>
  );
}
