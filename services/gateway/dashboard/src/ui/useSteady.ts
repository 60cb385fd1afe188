import { useRef, useState, type DOMAttributes } from "react";

/** A mouse that was merely left there must not hide new alerts for good. */
const IDLE_MS = 8000;

/**
 * Holds a changing list still while the mouse or the keyboard's focus moves in it, so that a row does not slide away
 * from under a click. Gives what to show, whether it is being held, and the handlers for the list's element.
 */
export function useSteady<T>(value: T): [T, boolean, DOMAttributes<HTMLElement>] {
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
  return [held ? held.value : value, held !== null, handlers];
}
