// The ops key lives in sessionStorage, and so ends with the tab.
import { useEffect, useState } from 'preact/hooks';

const ITEM = 'sluice-key';
const CHANGED = 'sluice-session';

export interface Session {
  key: string | null;
  /** Whether it ended because the API refused the key. */
  refused: boolean;
}

let refused = false;

export function currentSession(): Session {
  return { key: sessionStorage.getItem(ITEM), refused };
}

export function signIn(key: string): void {
  refused = false;
  sessionStorage.setItem(ITEM, key);
  dispatchEvent(new Event(CHANGED));
}

export function signOut(reason: 'asked' | 'refused'): void {
  refused = reason === 'refused';
  sessionStorage.removeItem(ITEM);
  dispatchEvent(new Event(CHANGED));
}

/** Moves the key of `#key=...` out of the address, and so out of bookmarks and screenshots. */
export function takeKeyFromAddress(): void {
  if (!location.hash.startsWith('#key=')) return;
  // A plus in a key is a plus, and not a space.
  const key = new URLSearchParams(location.hash.slice(1).replaceAll('+', '%2B')).get('key');
  history.replaceState(null, '', location.pathname);
  if (key) signIn(key);
}

export function useSession(): Session {
  const [session, setSession] = useState(currentSession);
  useEffect(() => {
    const update = (): void => setSession(currentSession());
    addEventListener(CHANGED, update);
    return () => removeEventListener(CHANGED, update);
  }, []);
  return session;
}
