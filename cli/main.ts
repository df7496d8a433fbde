#!/usr/bin/env node
import { reportFailure } from './failures.js';
import { tolerateClosedOutput } from './output.js';
import { createProgram } from './program.js';

tolerateClosedOutput();
try {
  await createProgram().parseAsync();
} catch (error) {
  process.exitCode = reportFailure(error);
}
