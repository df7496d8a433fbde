import { readdirSync, readFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';

const root = new URL('../../gateways/', import.meta.url);
const adapters = readdirSync(root, { withFileTypes: true }).flatMap((entry) => (entry.isDirectory() ? entry.name : []));

const REQUIRED = ['index', 'check', 'api', 'requests', 'mapping', 'send', 'look-up', 'callback'];
const MAY_CALL = ['index', 'api', 'send', 'look-up', 'callback', 'stored-cards'];

describe.each(adapters)('the %s adapter', (adapter) => {
  const files = readdirSync(new URL(adapter, root)).map((file) => file.replace(/\.ts$/, ''));
  const holding = (pattern: RegExp) =>
    files.filter((file) => pattern.test(readFileSync(new URL(`${adapter}/${file}.ts`, root), 'utf8')));

  it('has the files of every adapter, and no class', () => {
    expect(files).toEqual(expect.arrayContaining(REQUIRED));
    expect(holding(/^(export )?class /m)).toEqual([]);
  });

  it('reaches the network from api.ts alone, in the one way', () => {
    expect(holding(/\bperOperation\(/)).toEqual(['api']);
    expect(holding(/\b(callHttp|fetch)\(/)).toEqual([]);
  });

  it('keeps every other file pure', () => {
    const impure = holding(/\/(api|json-call)\.js'|\b(async|await)\b|Date\.now\(/);
    expect(impure.filter((file) => !MAY_CALL.includes(file))).toEqual([]);
  });
});
