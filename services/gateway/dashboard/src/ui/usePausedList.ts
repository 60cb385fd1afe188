import { useRef, useState, type DOMAttributes } from "react";

/** The pause ends after this time without movement, so that a parked mouse does not hide new alerts. */
const IDLE_MS = 8000;

interface PausedList<T> {
  /** The list to show, which is the old list during a pause. */
  shown: T;
  paused: boolean;
  /** The event handlers to put on the list's element. */
  handlers: DOMAttributes<HTMLElement>;
}

/**
 * Pauses the updates of a list while the mouse or the keyboard focus moves in it, so that a row does not move just
 * before a click.
 */
export function usePausedList<T>(value: T): PausedList<T> {
  const [held, setHeld] = useState<{ value: T } | null>(null);
  const timer = useRef(0);
  const release = (): void => setHeld(null);
  function hold(): void {
    setHeld((before) => before ?? { value });
    clearTimeout(timer.current);
    timer.current = window.setTimeout(release, IDLE_MS);
  }
  const handlers: DOMAttributes<HTMLElement> = {
    onPointerMove: hold,
    onPointerLeave: release,
    onFocus: hold,
    onBlur: ({ currentTarget, relatedTarget }) => {
      if (!currentTarget.contains(relatedTarget)) release();
    },
  };
  return { shown: held ? held.value : value, paused: held !== null, handlers };
}
