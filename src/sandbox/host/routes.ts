import { unescape } from 'node:querystring';
import type { AppFunction } from './worker.js';

interface Route {
  target: AppFunction;
  methods: string[] | undefined;
  pattern: RegExp;
  parameters: string[];
}

export interface Match {
  target: AppFunction;
  parameters: Record<string, string>;
}

/** Azure tries routes in the order of their functions' names, not from the most specific. */
export function router(
  functions: AppFunction[],
  prefix: string,
): (method: string, path: string) => Match | undefined {
  const routes = functions
    .toSorted((a, b) => a.name.localeCompare(b.name))
    .map((target) => compile(target, prefix));
  return (method, path) => {
    for (const { target, methods, pattern, parameters } of routes) {
      const found = pattern.exec(path);
      if (!found || (methods && !methods.includes(method))) continue;
      const values = parameters.flatMap((name, index) => {
        const value = found[index + 1];
        return value ? [[name, unescape(value)] as const] : [];
      });
      return { target, parameters: Object.fromEntries(values) };
    }
    return undefined;
  };
}

function compile(target: AppFunction, prefix: string): Route {
  const { route = target.name, methods } = target.trigger as { route?: string; methods?: string[] };
  if (/^\/?(admin|runtime)/i.test(route)) {
    throw new Error(`The route of ${target.name} starts with a word that Azure reserves: ${route}`);
  }
  const parameters: string[] = [];
  const segments = `${prefix}/${route}`.split('/').filter(Boolean);
  const source = segments.map((segment) => {
    const [, rest, name, optional] = /^\{(\*{0,2})(\w+)(\?)?\}$/.exec(segment) ?? [];
    if (name === undefined) return `/${segment.replace(/[^\w-]/g, '\\$&')}`;
    parameters.push(name);
    if (rest) return '(?:/(.*))?';
    return optional ? '(?:/([^/]+))?' : '/([^/]+)';
  });
  return {
    target,
    methods: methods?.map((method) => method.toUpperCase()),
    pattern: new RegExp(`^${source.join('')}/?$`, 'i'),
    parameters,
  };
}
