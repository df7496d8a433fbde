import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { type Browser, chromium } from 'playwright-core';

const PROGRAM_NAMES = ['chromium', 'chromium-browser', 'google-chrome', 'google-chrome-stable', 'chrome.exe'];

export function findChromium(environment: NodeJS.ProcessEnv = process.env): string {
  const { EPISODIC_CHROMIUM_PATH: chosen, PATH = '' } = environment;
  const folders = PATH.split(delimiter).filter((folder) => folder !== '');
  const candidates = chosen ? [chosen] : PROGRAM_NAMES.flatMap((name) => folders.map((folder) => join(folder, name)));
  const found = candidates.find((path) => existsSync(path));
  if (found !== undefined) return found;
  throw new Error(
    chosen
      ? `EPISODIC_CHROMIUM_PATH is "${chosen}", but there is no such file.`
      : "The console's tests need Chromium, and none is on PATH. Install it (apt-get install chromium), or set " +
          'EPISODIC_CHROMIUM_PATH to a Chromium or Chrome program.',
  );
}

export function launchChromium(): Promise<Browser> {
  return chromium.launch({ executablePath: findChromium(), args: ['--disable-gpu', '--disable-quic'] });
}
