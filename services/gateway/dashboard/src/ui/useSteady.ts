import { useState, type DOMAttributes } from "react";

/**
 * Holds a changing list still while the mouse or the keyboard's focus is in it, so that a row does not slide away
 * from under a click. Gives what to show, whether it is being held, and the handlers for the list's element.
 */
export function useSteady<T>(value: T): [T, boolean, DOMAttributes<HTMLElement>] {
  const [held, setHeld] = useState<{ value: T } | null>(null);
  const hold = (): void => setHeld((before) => before ?? { value });
  const handlers: DOMAttributes<HTMLElement> = {
    onPointerEnter: hold,
    onPointerLeave: () => setHeld(null),
    onFocus: (event) => {
      if (event.target.matches(":focus-visible")) hold();
    },
    onBlur: ({ currentTarget, relatedTarget }) => {
      if (!currentTarget.contains(relatedTarget) && !currentTarget.matches(":hover")) setHeld(null);
    },
  };
  return [held ? held.value : value, held !== null, handlers];
}
