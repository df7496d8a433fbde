// `episodic/testing`. Whatever is exported here must keep working.

export type { Span, TestCharge, TestEpisodic, TestEpisodicOptions } from './options.js';
export { startTestEpisodic } from './start.js';
