import { describe, expect, test } from 'vitest';
import { valuesOf } from './support.js';

const evaluate = async (expr, data, column = 'notes') => {
  const yaml = `nulls: [NULL]\ncolumns: { ${column}: { expr: ${JSON.stringify(expr)} } }`;
  const context = { change: { version: 7 }, event: { subject: 'things/1' } };
  return (await valuesOf(yaml, data, context))[column];
};

test.each<[string, object | string, unknown, string?]>([
  ["a & ' at ' & b", { a: 'Chef', b: 'Contoso' }, 'Chef at Contoso'],
  ["a & ' at ' & b", { a: 'Chef' }, undefined],
  ["a & ' at ' & b", { a: 'Chef', b: null }, 'Chef at '],
  ["a & ' at ' & b", { a: 'NULL', b: '' }, null],
  ['$uppercase(a)', {}, undefined],
  ['$uppercase(a)', { a: null }, null],
  ['a ?? b', { b: 'fallback' }, 'fallback'],
  ['a ?? b', { a: null, b: 'fallback' }, 'fallback'],
  ["a ?: 'none'", { a: '' }, 'none'],
  ["a ?: 'none'", {}, undefined],
  ["a = null ? 'blank' : a", { a: '' }, 'blank'],
  ["a = 'x' ? b : c", { a: 'x', b: 'taken' }, 'taken'],
  ["$id & '/' & $version & '/' & $event.subject", {}, 'K1/7/things/1'],
  ['`First name`', { 'First name': 'Ann' }, 'Ann'],
  ['a.b & a.c', { 'a.b': 'flat', a: { c: ' nested' } }, 'flat nested'],
  ["lines[kind = 'b'].sku", { lines: [{ kind: 'a' }, { kind: 'b', sku: 'B' }] }, 'B'],
  ['$sum(lines.(price * qty))', '{"lines": [{"price": 1.10, "qty": 3}]}', '3.3', 'price'],
  ['$number(a) / 100', { a: '1999' }, '19.99', 'price'],
  ['a', '{"a": 9007199254740993}', '9007199254740993', 'big'],
  ["'#' & a", '{"a": 9007199254740993}', '#9007199254740993'],
  ["$split(a, '|')", { a: 'Blue|Red' }, '1,2', 'colours'],
  ["$join($keys($), ',')", { a: 1, b: 2 }, 'a,b'],
  ['__proto__.a', '{"__proto__": {"a": "x"}}', 'x'],
  ['constructor.name', {}, undefined],
  ["$replace(a, /(\\d+)-(\\d+)/, '$2-$1')", { a: '1-2 3-4' }, '2-1 4-3'],
  ["$join($split(a, /,\\s*/), '|')", { a: 'a, b,c' }, 'a|b|c'],
  ["$join(a[$contains($, /^x/i)], '|')", { a: ['X1', 'y', 'x2', 'x2'] }, 'X1|x2|x2'],
  [
    '$string($distinct(a))',
    { a: [1, '1', 1, { x: 1, y: 2 }, { y: 2, x: 1 }] },
    '[1,"1",{"y":2,"x":1}]',
  ],
  ['$distinct(a.b)', { a: [{ b: 'same' }, { b: 'same' }] }, 'same'],
])('%s over %j is %j', async (expr, data, expected, column) => {
  expect(await evaluate(expr, data, column)).toBe(expected);
});

test.each<[string, object, string]>([
  ['a * 2', { a: 'x' }, 'Column notes (from field "a"): the expression "a * 2" failed: '],
  ["$error('No such code')", {}, 'No such code'],
  ['a * 1e9', { a: 1e9 }, 'too large to be exact'],
  ['function() { 1 }', {}, 'is not a single value'],
])('%s over %j is refused', async (expr, data, message) => {
  await expect(evaluate(expr, data)).rejects.toThrow(message);
});

describe('an expression cannot hang the host', () => {
  test.each([
    ['($f := function($n) { $f($n + 1) }; $f(0))', 'timeout'],
    ['($f := function($n) { 1 + $f($n) }; $f(0))', 'Stack overflow'],
    ['$count([1..9000000])', 'sequence'],
    ['$contains(a, /(a+)+$/)', '/(a+)+$/ did not finish within 1000 ms'],
  ])('%s fails alone', async (expr, message) => {
    const data = { a: `${'a'.repeat(60)}!` };
    const [bad, neighbour] = await Promise.allSettled([
      evaluate(expr, data),
      evaluate('$sum([1..50].($ * 2))', data),
    ]);
    expect(bad).toMatchObject({ reason: { code: 'invalid-value' } });
    expect((bad as any).reason.message).toContain(message);
    expect(neighbour).toMatchObject({ value: '2550' });
  });

  test('and long data is no fault', async () => {
    const a = Array.from({ length: 50_000 }, (_, index) => index);
    expect(await evaluate('$count($distinct(a))', { a })).toBe('50000');
    expect(await evaluate("$replace(a, /\\s/, '')", { a: 'x '.repeat(5000) })).toBe(
      'x'.repeat(5000),
    );
  });
});
