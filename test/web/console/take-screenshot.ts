// Remakes docs/images/console.png from generated data: node --import tsx test/web/console/take-screenshot.ts
import { fileURLToPath } from 'node:url';
import { catchUpReports } from '../../../service/reports.js';
import { fillLedger } from '../../support/large-ledger.js';
import { startSystem } from '../../support/system.js';
import { launchChromium } from './browser.js';
import { FINANCE, startConsole } from './running-console.js';

const system = await startSystem();
await fillLedger(system.ledger, { schedules: 1200 });
await catchUpReports(system.ledger);
const site = await startConsole(system.service);
const browser = await launchChromium();
try {
  const page = await browser.newPage({ viewport: { width: 1200, height: 1210 } });
  await page.goto(`${site.url}/?range=13-weeks`);
  await page.getByLabel('API key').fill(FINANCE.key);
  await page.keyboard.press('Enter');
  await page.getByRole('heading', { name: 'Overview' }).waitFor();
  await page.screenshot({ path: fileURLToPath(new URL('../../../docs/images/console.png', import.meta.url)) });
} finally {
  await browser.close();
  await site.stop();
  await system.stop();
}
