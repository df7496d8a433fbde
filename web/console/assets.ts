import { readFileSync } from 'node:fs';
import type { FastifyInstance } from 'fastify';
import { fingerprintOf } from '../../ledger/reference.js';

function load(name: string, type: string): { type: string; text: string; version: string } {
  const text = readFileSync(new URL(`assets/${name}`, import.meta.url), 'utf8');
  return { type: `${type}; charset=utf-8`, text, version: fingerprintOf(text).slice(0, 10) };
}

const ASSETS = {
  'console.css': load('console.css', 'text/css'),
  'console.js': load('console.js', 'text/javascript'),
  'icon.svg': load('icon.svg', 'image/svg+xml'),
};

export function assetAddress(name: keyof typeof ASSETS): string {
  return `/assets/${name}?v=${ASSETS[name].version}`;
}

export function serveAssets(scope: FastifyInstance): void {
  for (const [name, { type, text, version }] of Object.entries(ASSETS)) {
    scope.get<{ Querystring: { v?: unknown } }>(`/assets/${name}`, async (request, reply) => {
      // During an upgrade, a server may be asked for another release's file. That answer must not be kept.
      if (request.query.v === version) reply.header('cache-control', 'public, max-age=31536000, immutable');
      return reply.type(type).send(text);
    });
  }
}
