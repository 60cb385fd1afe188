// A browser may refuse storage. The dashboard then works as usual, and only forgets its choices on a reload.

export function recall(key: string): string | null {
  try {
    return localStorage.getItem(`taxiflow.${key}`);
  } catch {
    return null;
  }
}

export function remember(key: string, value: string | null): void {
  try {
    if (value === null) localStorage.removeItem(`taxiflow.${key}`);
    else localStorage.setItem(`taxiflow.${key}`, value);
  } catch {
    // See above.
  }
}
