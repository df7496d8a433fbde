// `npm start` runs the source, and a thread does not inherit the loader that reads TypeScript.
import { register } from 'tsx/esm/api';

register();
await import('./thread.ts');
