const ITEM = 'sluice-theme';

/** With nothing stored, the page follows the system. */
export function restoreTheme(): void {
  document.documentElement.dataset.theme = localStorage.getItem(ITEM) ?? 'system';
}

export function switchTheme(): void {
  const system = matchMedia('(prefers-color-scheme: dark)').matches ? 'dark' : 'light';
  if ((localStorage.getItem(ITEM) ?? system) !== system) localStorage.removeItem(ITEM);
  else localStorage.setItem(ITEM, system === 'dark' ? 'light' : 'dark');
  restoreTheme();
}
