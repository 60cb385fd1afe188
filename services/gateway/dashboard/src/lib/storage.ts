// A browser may refuse storage. The dashboard then works as usual, and only forgets its choices on a reload.

export function readStored(key: string): string | null {
  try {
    return localStorage.getItem(`taxiflow.${key}`);
  } catch {
    return null;
  }
}

export function writeStored(key: string, value: string | null): void {
  try {
    if (value === null) localStorage.removeItem(`taxiflow.${key}`);
    else localStorage.setItem(`taxiflow.${key}`, value);
  } catch {
    // The value is not stored. The page keeps it in memory until it is reloaded.
  }
}
