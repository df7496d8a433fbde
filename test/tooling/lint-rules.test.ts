import { ESLint } from 'eslint';
import tseslint from 'typescript-eslint';
import { expect, it } from 'vitest';

const eslint = new ESLint({ overrideConfig: tseslint.configs.disableTypeChecked });

async function isRefused(filePath: string, code: string): Promise<boolean> {
  const [{ messages, fatalErrorCount }] = await eslint.lintText(code, { filePath });
  expect(fatalErrorCount).toBe(0);
  return messages.some(({ ruleId }) => ruleId.startsWith('no-restricted-'));
}

it.each([
  ['api/x.ts', `import '../cli/main.js';`],
  ['gateways/http/x.ts', `import '../../ledger/ledger.js';`],
  ['ledger/x.ts', `export type { A } from '../gateways/gateway.js';`],
  ['worker/x.ts', `import '../test/support/temporal.js';`],
  ['client/x.ts', `import '../ledger/ledger.js';`],
  ['platform/x.ts', `import '../gateways/gateway.js';`],
  ['workflows/x.ts', `import { charge } from '../activities/charge.js';`],
  ['workflows/x.ts', `import { a } from '../schedule/zone.js';`],
  ['workflows/x.ts', `import { z } from 'zod';`],
  ['workflows/x.ts', `import 'crypto';`],
  ['schedule/x.ts', `import 'node:fs';`],
  ['schedule/x.ts', `import '@temporalio/common';`],
  ['schedule/x.ts', `Date.now();`],
  ['schedule/x.ts', `new Date();`],
])('refuses in %s: %s', async (file, code) => {
  expect(await isRefused(file, code)).toBe(true);
});

it.each([
  ['service/x.ts', `import '../ledger/ledger.js';`],
  ['gateways/http/x.ts', `import '../../schedule/money.js';`],
  ['workflows/x.ts', `import type { Activities } from '../activities/index.js';`],
  ['schedule/x.ts', `import 'luxon'; new Date(0);`],
])('allows in %s: %s', async (file, code) => {
  expect(await isRefused(file, code)).toBe(false);
});
