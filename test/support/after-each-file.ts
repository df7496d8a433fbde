import { afterAll } from 'vitest';
import { removeScratchFolders } from './scratch.js';

// Vitest ends its processes with a signal, so exit handlers do not run. Being the first hook, this one runs last.
afterAll(removeScratchFolders);
