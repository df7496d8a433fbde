// Fills the cache before the tests, so that the `episodic` processes they start download nothing.
import { findTestProgram } from '../test/support/programs.js';

try {
  await Promise.all([findTestProgram('temporal'), findTestProgram('temporal-test-server')]);
} catch (error) {
  console.error(error instanceof Error ? error.message : error);
  process.exitCode = 1;
}
