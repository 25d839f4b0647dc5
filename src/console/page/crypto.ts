// Stands in for node:crypto when src/json.ts is built into the page.
export const randomUUID = (): string => crypto.randomUUID();
