import { hash } from 'node:crypto';

/** What Dataverse ignores when it compares text: letter case and trailing spaces. */
export function fold(text: string): string {
  let end = text.length;
  while (text.charAt(end - 1) === ' ') end--;
  // Lower-casing turns Σ into σ or ς by its place in the word.
  return text.slice(0, end).normalize().toLowerCase().replaceAll('ς', 'σ');
}

/** Hex digits that stand for a value in a key or a filter, so that users' text never does. */
export function digest(value: unknown, length = 32): string {
  return hash('sha256', JSON.stringify(value)).slice(0, length);
}
